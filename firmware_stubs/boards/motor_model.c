#include "motor_model.h"

#include "board.h"

/* The defaults of RotorSettings, in hil/standins/rotor.py. */
#define INERTIA_KG_M2 1e-3
#define LAG_S 0.02
#define COULOMB_NM 1e-3
#define VISCOUS_NM_S 1e-5
#define TORQUE_CONSTANT_NM_A 0.02
#define MAX_STEP_US 1000u

static struct {
    uint32_t time_us;
    bool driven;
    double command_nm;
    double lagged_nm;
    double speed_rad_s;
} motor;

static void step(double step_s)
{
    /* The trapezium rule, which needs no exponential from a maths library. */
    double change_nm = (motor.command_nm - motor.lagged_nm) * step_s / (LAG_S + step_s / 2);
    double torque_nm = motor.lagged_nm + change_nm / 2 - VISCOUS_NM_S * motor.speed_rad_s;
    double free_rad_s = motor.speed_rad_s + torque_nm * step_s / INERTIA_KG_M2;
    double drag_rad_s = COULOMB_NM * step_s / INERTIA_KG_M2;
    motor.lagged_nm += change_nm;
    /* Friction can stop the rotor, but never turn it back. */
    motor.speed_rad_s = free_rad_s > drag_rad_s    ? free_rad_s - drag_rad_s
                        : free_rad_s < -drag_rad_s ? free_rad_s + drag_rad_s
                                                   : 0.0;
}

const BoardSettings *board_settings(void)
{
    static const BoardSettings settings = {
        .firmware = "Polhode wheel node 1, " BOARD_NAME " with a model motor",
        .max_torque_nm = 0.2,
        .max_speed_rad_s = 700.0,
        .max_temperature_c = 100.0,
        .inertia_kg_m2 = INERTIA_KG_M2,
        .speed_bandwidth_rad_s = 0.45 / LAG_S,
    };
    return &settings;
}

BoardReading board_measure(void)
{
    uint32_t behind_us = board_time_us() - motor.time_us;
    motor.time_us += behind_us;
    while (behind_us > 0) {
        uint32_t step_us = behind_us < MAX_STEP_US ? behind_us : MAX_STEP_US;
        step(step_us * 1e-6);
        behind_us -= step_us;
    }
    return (BoardReading){motor.speed_rad_s, motor.lagged_nm / TORQUE_CONSTANT_NM_A, 25.0, false};
}

void board_drive(double torque_nm)
{
    motor.driven = true;
    motor.command_nm = torque_nm;
}

void board_coast(void)
{
    motor.driven = false;
    motor.command_nm = 0.0;
}

bool motor_is_driven(void)
{
    return motor.driven;
}
