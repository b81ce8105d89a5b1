/* The messages, as hil/drivers/native_messages.py declares them. */
#ifndef MESSAGES_H
#define MESSAGES_H

#include "board.h"
#include "framing.h"

#define MAX_FIRMWARE_BYTES 64

typedef enum {
    KIND_IDENTIFY = 32,
    KIND_READ = 33,
    KIND_ARM = 34,
    KIND_SET_TORQUE = 35,
    KIND_SET_SPEED = 36,
    KIND_COAST = 37,
    KIND_DESCRIPTION = 48,
    KIND_STATUS = 49
} Kind;

typedef enum {
    RESULT_DONE = 0,
    RESULT_UNARMED = 1,
    RESULT_OUT_OF_RANGE = 2,
    RESULT_STALE = 3,
    RESULT_WRONG_EPOCH = 4,
    RESULT_FAULTED = 5
} Result;

enum {
    FAULT_WATCHDOG = 1,
    FAULT_OVERSPEED = 2,
    FAULT_OVERHEATED = 4,
    FAULT_SENSOR = 8,
    FAULT_DRIVE = 16
};

typedef struct {
    double watchdog_s;
    double max_torque_nm;
    double max_speed_rad_s;
} Limits;

/* Fields that a kind does not have are zero. */
typedef struct {
    Kind kind;
    uint64_t sequence;
    uint64_t epoch;
    Limits limits;
    double torque_nm;
    double speed_rad_s;
} Request;

typedef struct {
    uint64_t sequence;
    uint64_t tick;
    uint64_t request_sequence;
} ReplyHeader;

typedef struct {
    Result result;
    uint64_t epoch;
    bool armed;
    unsigned faults;
    double speed_rad_s;
    double current_a; /* NAN is sent as nil, as is the next */
    double temperature_c;
    uint64_t dropped_frames;
} Status;

/* False if the body is malformed, or of another version or type. */
bool decode_request(const uint8_t *body, size_t length, Request *request);

/* Each returns the frame's length. */
size_t encode_description(const ReplyHeader *header, const BoardSettings *board,
                          uint8_t frame[MAX_FRAME_BYTES]);
size_t encode_status(const ReplyHeader *header, const Status *status,
                     uint8_t frame[MAX_FRAME_BYTES]);

#endif
