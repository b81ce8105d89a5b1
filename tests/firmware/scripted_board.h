/* A board whose clock, sensors and line are whatever a test says they are. */
#ifndef SCRIPTED_BOARD_H
#define SCRIPTED_BOARD_H

#include "node.h"

typedef struct {
    BoardSettings settings;
    uint32_t time_us;
    BoardReading reading;
    const uint8_t *inbound;
    size_t inbound_length;
    void (*on_send)(const uint8_t *bytes, size_t length);
    bool driven;
    double torque_nm;
} Script;

extern Script script;

/* A cold, still wheel, with a clock that is about to wrap. */
void script_start(Node *node, void (*on_send)(const uint8_t *bytes, size_t length));

/* Poll until the node has taken them all. */
void script_deliver(Node *node, const uint8_t *bytes, size_t length);

#endif
