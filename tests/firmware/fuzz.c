/* Usage: fuzz SEED ROUNDS. Feeds the node sound requests, mutants of them and noise, and aborts if
 * the drive ever breaks a rule. Most mutants get a sound CRC, so that they reach the parser.
 * It prints how often it met each state, for the test to see that it got somewhere.
 */
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "msgpack.h"
#include "scripted_board.h"

static Node node;
static uint64_t state, sequence;
static unsigned long replies, driving, faulted;

/* Xorshift, which is the same on every machine. */
static size_t below(size_t bound)
{
    state ^= state << 13;
    state ^= state >> 7;
    state ^= state << 17;
    return (size_t)((state >> 16) % bound);
}

static double usually(double value)
{
    static const double odd[] = {0.0, -0.0, 5e-324, 0.2, -0.3, 60.0, 700.0, -771.0,
                                 1e308, -1e308, INFINITY, -INFINITY, NAN};
    return below(16) ? value : odd[below(sizeof odd / sizeof *odd)];
}

static size_t make_request(uint8_t *body)
{
    Packer packer = {body, MAX_BODY_BYTES, 0, false};
    uint64_t kind = KIND_IDENTIFY + below(6);
    double share = (double)below(2001) / 1000.0 - 1.0;
    pack_array(&packer, 9);
    pack_unsigned(&packer, 1);
    pack_unsigned(&packer, kind);
    pack_unsigned(&packer, below(16) ? ++sequence : state >> below(64));
    pack_unsigned(&packer, state >> below(64));
    pack_nil(&packer);
    pack_unsigned(&packer, node.epoch - !below(16));
    pack_real(&packer, usually(kind == KIND_ARM ? 0.1 : share * (below(2) ? 0.06 : 600.0)));
    pack_real(&packer, usually(0.05));
    pack_real(&packer, usually(500.0));
    return packer.length;
}

static size_t mutate(uint8_t *bytes, size_t length, size_t capacity)
{
    size_t at = below(length);
    switch (below(4)) {
    case 0:
        bytes[at] = (uint8_t)below(256);
        return length;
    case 1:
        bytes[at] = (uint8_t)(0xC0 + below(32)); /* where msgpack keeps its markers */
        return length;
    case 2:
        return at + 1;
    default:
        length = at + 1 + below(capacity - at);
        while (at < length) {
            bytes[at++] = (uint8_t)(below(2) ? 1 + below(255) : 0xFF);
        }
        return length;
    }
}

/* In a block of exactly its size, where the sanitiser sees a read of even one byte too many. */
static void parse_alone(const uint8_t *body, size_t length)
{
    Request request;
    uint8_t *exact = malloc(length);
    decode_request(memcpy(exact, body, length), length, &request);
    free(exact);
}

static void check_reply(const uint8_t *bytes, size_t length)
{
    Deframer deframer = {0};
    size_t body_length;
    assert(length > 0 && length <= MAX_FRAME_BYTES);
    for (size_t index = 0; index < length; index++) {
        FrameState expected = index + 1 < length ? FRAME_PENDING : FRAME_SOUND;
        assert(deframer_feed(&deframer, bytes[index], &body_length) == expected);
    }
    replies++;
}

static void check_drive(void)
{
    double speed_rad_s = script.reading.speed_rad_s;
    faulted += node.faults != 0;
    assert(script.driven == node.armed);
    if (script.driven) {
        assert(!node.faults && !script.reading.drive_fault);
        assert(script.reading.temperature_c <= script.settings.max_temperature_c);
        assert(fabs(script.torque_nm) <= node.limits.max_torque_nm);
        assert(node.limits.max_torque_nm <= script.settings.max_torque_nm);
        assert(node.limits.max_speed_rad_s <= script.settings.max_speed_rad_s);
        assert(fabs(speed_rad_s) < node.limits.max_speed_rad_s ||
               script.torque_nm * speed_rad_s <= 0.0);
        assert((double)(node.now_us - node.fed_us) <= node.limits.watchdog_s * 1e6);
        driving += script.torque_nm != 0.0;
    }
}

static void play_round(void)
{
    uint8_t body[MAX_BODY_BYTES], stream[3 * MAX_FRAME_BYTES];
    size_t length = make_request(body);
    while (!below(2)) {
        length = mutate(body, length, sizeof body);
    }
    parse_alone(body, length);
    length = frame_encode(body, length, stream);
    while (!below(8)) {
        length = mutate(stream, length, sizeof stream);
    }
    script.time_us += (uint32_t)below(below(32) ? 10000 : 1000000);
    script.reading.speed_rad_s = usually((double)below(1060) - 530.0);
    script.reading.temperature_c = usually(25.0);
    script.reading.drive_fault = !below(128);
    script_deliver(&node, stream, length);
    check_drive();
}

/* Whatever came before, one Coast after a zero stops the drive. */
static void check_coast(void)
{
    static const uint8_t body[] = {0x95, 1, KIND_COAST, 0, 0, 0xC0};
    uint8_t stream[1 + MAX_FRAME_BYTES] = {0};
    script_deliver(&node, stream, 1 + frame_encode(body, sizeof body, stream + 1));
    assert(!script.driven);
}

int main(int count, char **arguments)
{
    assert(count == 3);
    state = strtoull(arguments[1], NULL, 10) * UINT64_C(0x9E3779B97F4A7C15) | 1;
    script_start(&node, check_reply);
    for (long rounds = atol(arguments[2]); rounds > 0; rounds--) {
        play_round();
        if (!below(64)) {
            check_coast();
        }
    }
    printf("%lu %lu %lu %lu\n", replies, (unsigned long)node.dropped_frames, driving, faulted);
    return 0;
}
