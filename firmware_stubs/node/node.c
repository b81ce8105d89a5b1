#include "node.h"

#include <math.h>

#define MAX_WATCHDOG_S 60.0
/* A speed this far past the limit means that withholding torque has not kept it. */
#define OVERSPEED 1.1
/* A late poll must not wind up the speed loop. */
#define MAX_LOOP_STEP_S 0.01

/* False for NaN, as is the next. */
static bool within(double value, double limit)
{
    return value >= -limit && value <= limit;
}

static bool positive_up_to(double value, double limit)
{
    return value > 0.0 && value <= limit;
}

/* A new epoch voids every Arm and set-point that is still on its way. */
static void disarm(Node *node)
{
    node->armed = false;
    node->epoch++;
}

static unsigned present_faults(const BoardReading *reading, double max_speed_rad_s)
{
    double max_temperature_c = board_settings()->max_temperature_c;
    double trip_rad_s = OVERSPEED * max_speed_rad_s;
    bool temperature_lost = !isnan(max_temperature_c) && !isfinite(reading->temperature_c);
    unsigned faults = reading->drive_fault ? FAULT_DRIVE : 0;
    if (reading->speed_rad_s > trip_rad_s || reading->speed_rad_s < -trip_rad_s) {
        faults |= FAULT_OVERSPEED;
    }
    if (reading->temperature_c > max_temperature_c) {
        faults |= FAULT_OVERHEATED;
    }
    if (!isfinite(reading->speed_rad_s) || temperature_lost) {
        faults |= FAULT_SENSOR;
    }
    return faults;
}

static void supervise(Node *node)
{
    double max_speed_rad_s =
        node->armed ? node->limits.max_speed_rad_s : board_settings()->max_speed_rad_s;
    node->faults |= present_faults(&node->reading, max_speed_rad_s);
    if (!node->armed) {
        return;
    }
    if ((double)(node->now_us - node->fed_us) > node->limits.watchdog_s * 1e6) {
        node->faults |= FAULT_WATCHDOG;
    }
    if (node->faults) {
        disarm(node);
    }
}

static Result arm(Node *node, const Request *request)
{
    const BoardSettings *board = board_settings();
    const Limits *limits = &request->limits;
    if (request->epoch != node->epoch) {
        return RESULT_WRONG_EPOCH;
    }
    if (!positive_up_to(limits->watchdog_s, MAX_WATCHDOG_S) ||
        !positive_up_to(limits->max_torque_nm, board->max_torque_nm) ||
        !positive_up_to(limits->max_speed_rad_s, board->max_speed_rad_s)) {
        return RESULT_OUT_OF_RANGE;
    }
    disarm(node);
    unsigned present = present_faults(&node->reading, limits->max_speed_rad_s);
    if (present) {
        node->faults |= present;
        return RESULT_FAULTED;
    }
    node->armed = true;
    node->faults = 0;
    node->limits = *limits;
    node->newest_sequence = request->sequence;
    node->fed_us = node->now_us;
    node->set_point = (Request){.kind = KIND_SET_TORQUE};
    node->integral_nm = 0.0;
    return RESULT_DONE;
}

static Result set(Node *node, const Request *request)
{
    if (!node->armed) {
        return RESULT_UNARMED;
    }
    if (request->epoch != node->epoch) {
        return RESULT_WRONG_EPOCH;
    }
    if (request->sequence <= node->newest_sequence) {
        return RESULT_STALE;
    }
    node->newest_sequence = request->sequence;
    if (!within(request->torque_nm, node->limits.max_torque_nm) ||
        !within(request->speed_rad_s, node->limits.max_speed_rad_s)) {
        return RESULT_OUT_OF_RANGE;
    }
    if (request->kind != node->set_point.kind) {
        node->integral_nm = 0.0;
    }
    node->set_point = *request;
    node->fed_us = node->now_us;
    return RESULT_DONE;
}

static Result obey(Node *node, const Request *request)
{
    switch (request->kind) {
    case KIND_ARM:
        return arm(node, request);
    case KIND_SET_TORQUE:
    case KIND_SET_SPEED:
        return set(node, request);
    case KIND_COAST:
        disarm(node);
        return RESULT_DONE;
    default:
        return RESULT_DONE;
    }
}

static void answer(Node *node, const Request *request)
{
    uint8_t frame[MAX_FRAME_BYTES];
    ReplyHeader header = {++node->replies, node->now_us / 1000, request->sequence};
    if (request->kind == KIND_IDENTIFY) {
        board_send(frame, encode_description(&header, board_settings(), frame));
        return;
    }
    Result result = obey(node, request);
    Status status = {
        .result = result,
        .epoch = node->epoch,
        .armed = node->armed,
        .faults = node->faults,
        .speed_rad_s = node->reading.speed_rad_s,
        .current_a = node->reading.current_a,
        .temperature_c = node->reading.temperature_c,
        .dropped_frames = node->dropped_frames,
    };
    board_send(frame, encode_status(&header, &status, frame));
}

/* Stops at one frame, or one frame's worth of bytes, so that no flood can starve the watchdog. */
static bool listen_to_host(Node *node)
{
    for (int count = 0; count < MAX_FRAME_BYTES; count++) {
        uint8_t byte;
        size_t length;
        Request request;
        if (!board_receive(&byte)) {
            return false;
        }
        FrameState state = deframer_feed(&node->deframer, byte, &length);
        if (state == FRAME_SOUND && decode_request(node->deframer.bytes, length, &request)) {
            answer(node, &request);
            break;
        }
        node->dropped_frames += state != FRAME_PENDING;
    }
    return true;
}

/* Proportional and integral. The integral stands still while the torque is at its limit. */
static double speed_loop_nm(Node *node, double elapsed_s)
{
    const BoardSettings *board = board_settings();
    double limit_nm = node->limits.max_torque_nm, bandwidth_rad_s = board->speed_bandwidth_rad_s;
    double error_rad_s = node->set_point.speed_rad_s - node->reading.speed_rad_s;
    double push_nm = board->inertia_kg_m2 * bandwidth_rad_s * error_rad_s;
    double torque_nm = push_nm + node->integral_nm;
    if (!within(torque_nm, limit_nm)) {
        return torque_nm > 0.0 ? limit_nm : -limit_nm;
    }
    double step_s = elapsed_s < MAX_LOOP_STEP_S ? elapsed_s : MAX_LOOP_STEP_S;
    node->integral_nm += push_nm * bandwidth_rad_s / 20.0 * step_s;
    return torque_nm;
}

static void drive(Node *node, double elapsed_s)
{
    if (!node->armed) {
        board_coast();
        return;
    }
    double speed_rad_s = node->reading.speed_rad_s, limit_rad_s = node->limits.max_speed_rad_s;
    double torque_nm = node->set_point.kind == KIND_SET_SPEED ? speed_loop_nm(node, elapsed_s)
                                                              : node->set_point.torque_nm;
    bool outward = (torque_nm > 0.0 && speed_rad_s >= limit_rad_s) ||
                   (torque_nm < 0.0 && speed_rad_s <= -limit_rad_s);
    board_drive(outward ? 0.0 : torque_nm);
}

void node_start(Node *node)
{
    *node = (Node){.board_time_us = board_time_us()};
    board_coast();
}

bool node_poll(Node *node)
{
    uint32_t elapsed_us = board_time_us() - node->board_time_us;
    node->board_time_us += elapsed_us;
    node->now_us += elapsed_us;
    node->reading = board_measure();
    /* Before listening, so that a set-point that comes too late finds the watchdog latched. */
    supervise(node);
    bool more = listen_to_host(node);
    drive(node, elapsed_us * 1e-6);
    return more;
}
