/* One wheel: command handling, limits and the command watchdog. */
#ifndef NODE_H
#define NODE_H

#include "messages.h"

/* The caller provides the storage, and leaves the fields to the node. */
typedef struct {
    Deframer deframer;
    uint64_t replies;
    uint64_t dropped_frames;

    uint32_t board_time_us;
    uint64_t now_us; /* since the start, so it never wraps */
    BoardReading reading;
    unsigned faults;

    bool armed;
    uint64_t epoch;
    Limits limits;
    uint64_t newest_sequence;
    uint64_t fed_us;

    Request set_point;
    double integral_nm;
} Node;

/* Begin unarmed, with the drive off. */
void node_start(Node *node);

/* Call it every millisecond or two, whether or not bytes have come: the limits, the watchdog and
 * the speed loop all run here. It returns true if more bytes may be waiting.
 */
bool node_poll(Node *node);

#endif
