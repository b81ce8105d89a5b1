/* What the node needs from a board. Fill in these, and nothing else, to drive your own motor.
 *
 * The node calls them from node_start and node_poll alone. None of them may wait.
 */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    const char *firmware; /* ASCII; the first MAX_FIRMWARE_BYTES are shown to the user */
    double max_torque_nm;
    double max_speed_rad_s;
    double max_temperature_c; /* NAN if there is no thermometer */
    /* These two tune the speed loop, and only that. */
    double inertia_kg_m2;
    double speed_bandwidth_rad_s;
} BoardSettings;

typedef struct {
    double speed_rad_s; /* positive torque must raise it; NAN if the sensor has failed */
    double current_a;   /* NAN if it is not measured */
    double temperature_c;
    bool drive_fault;
} BoardReading;

const BoardSettings *board_settings(void);

/* A free-running count, which wraps at 2^32. */
uint32_t board_time_us(void);

/* Take one byte from the host, or return false if none is waiting. */
bool board_receive(uint8_t *byte);

/* Queue a frame for the host. If there is no room, drop it. */
void board_send(const uint8_t *bytes, size_t length);

BoardReading board_measure(void);

/* Enable the drive and give this torque, which is finite and within the limits. */
void board_drive(double torque_nm);

/* Switch the drive off, so that the wheel turns freely. */
void board_coast(void);

#endif
