/* Lets Python call the C codec and node: a line of words in, a line of words out.
 * Bytes are hexadecimal after an "x", so that none at all is still a word.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "scripted_board.h"

static Node node;
static uint8_t bytes[4096];

static char *word(void)
{
    return strtok(NULL, " \n");
}

static uint64_t integer(void)
{
    return strtoull(word(), NULL, 10);
}

static double real(void)
{
    return strtod(word(), NULL);
}

static size_t read_bytes(void)
{
    size_t length = 0;
    for (const char *digits = word() + 1; *digits != '\0'; digits += 2) {
        sscanf(digits, "%2hhx", &bytes[length++]);
    }
    bytes[length] = 0;
    return length;
}

static void print_bytes(const uint8_t *start, size_t length)
{
    printf(" x");
    for (size_t index = 0; index < length; index++) {
        printf("%02x", start[index]);
    }
}

static ReplyHeader read_header(void)
{
    ReplyHeader header;
    header.sequence = integer();
    header.tick = integer();
    header.request_sequence = integer();
    return header;
}

static void do_frame(void)
{
    uint8_t frame[MAX_FRAME_BYTES];
    print_bytes(frame, frame_encode(bytes, read_bytes(), frame));
}

static void do_deframe(void)
{
    Deframer deframer = {0};
    for (size_t index = 0, count = read_bytes(), length; index < count; index++) {
        FrameState state = deframer_feed(&deframer, bytes[index], &length);
        if (state == FRAME_SOUND) {
            print_bytes(deframer.bytes, length);
        } else if (state == FRAME_DAMAGED) {
            printf(" damaged");
        }
    }
}

static void do_decode(void)
{
    Request request;
    if (decode_request(bytes, read_bytes(), &request)) {
        printf("%d %" PRIu64 " %" PRIu64 " %a %a %a %a %a", (int)request.kind, request.sequence,
               request.epoch, request.limits.watchdog_s, request.limits.max_torque_nm,
               request.limits.max_speed_rad_s, request.torque_nm, request.speed_rad_s);
    }
}

static void do_description(void)
{
    uint8_t frame[MAX_FRAME_BYTES];
    ReplyHeader header = read_header();
    BoardSettings board = {.firmware = (const char *)bytes};
    read_bytes();
    board.max_torque_nm = real();
    board.max_speed_rad_s = real();
    board.max_temperature_c = real();
    print_bytes(frame, encode_description(&header, &board, frame));
}

static void do_status(void)
{
    uint8_t frame[MAX_FRAME_BYTES];
    ReplyHeader header = read_header();
    Status status;
    status.result = (Result)integer();
    status.epoch = integer();
    status.armed = integer();
    status.faults = (unsigned)integer();
    status.speed_rad_s = real();
    status.current_a = real();
    status.temperature_c = real();
    status.dropped_frames = integer();
    print_bytes(frame, encode_status(&header, &status, frame));
}

static void do_start(void)
{
    script_start(&node, print_bytes);
}

static void do_no_thermometer(void)
{
    script.settings.max_temperature_c = strtod("nan", NULL);
}

static void do_sense(void)
{
    script.reading.speed_rad_s = real();
    script.reading.temperature_c = real();
    script.reading.drive_fault = integer();
    node_poll(&node);
}

static void do_wait(void)
{
    script.time_us += (uint32_t)integer();
    node_poll(&node);
}

static void do_receive(void)
{
    script_deliver(&node, bytes, read_bytes());
}

static void do_drive(void)
{
    printf("%d %a", script.driven, script.torque_nm);
}

static const struct {
    const char *name;
    void (*run)(void);
} commands[] = {
    {"frame", do_frame},   {"deframe", do_deframe},
    {"decode", do_decode}, {"description", do_description},
    {"status", do_status}, {"start", do_start},
    {"sense", do_sense},   {"no_thermometer", do_no_thermometer},
    {"wait", do_wait},     {"receive", do_receive},
    {"drive", do_drive},
};

int main(void)
{
    static char line[2 * sizeof bytes];
    while (fgets(line, sizeof line, stdin)) {
        const char *name = strtok(line, " \n");
        size_t index = 0;
        while (strcmp(name, commands[index].name) != 0) {
            index++;
        }
        commands[index].run();
        printf("\n");
        fflush(stdout);
    }
    return 0;
}
