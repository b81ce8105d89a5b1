#include "scripted_board.h"

Script script;

void script_start(Node *node, void (*on_send)(const uint8_t *bytes, size_t length))
{
    script = (Script){
        .settings = {"Polhode wheel node 1, stand-in", 0.2, 700.0, 100.0, 1e-3, 20.0},
        .time_us = UINT32_MAX - 50000u,
        .reading = {0.0, 0.0, 25.0, false},
        .on_send = on_send,
        .driven = true, /* for the node to switch off */
    };
    node_start(node);
}

void script_deliver(Node *node, const uint8_t *bytes, size_t length)
{
    script.inbound = bytes;
    script.inbound_length = length;
    while (node_poll(node)) {
    }
}

const BoardSettings *board_settings(void)
{
    return &script.settings;
}

uint32_t board_time_us(void)
{
    return script.time_us;
}

bool board_receive(uint8_t *byte)
{
    if (script.inbound_length == 0) {
        return false;
    }
    script.inbound_length--;
    *byte = *script.inbound++;
    return true;
}

void board_send(const uint8_t *bytes, size_t length)
{
    script.on_send(bytes, length);
}

BoardReading board_measure(void)
{
    return script.reading;
}

void board_drive(double torque_nm)
{
    script.driven = true;
    script.torque_nm = torque_nm;
}

void board_coast(void)
{
    script.driven = false;
    script.torque_nm = 0.0;
}
