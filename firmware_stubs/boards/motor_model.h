/* The motor half of board.h, with no motor: a model of a 10 cm flywheel on a hobby motor. */
#ifndef MOTOR_MODEL_H
#define MOTOR_MODEL_H

#include <stdbool.h>

bool motor_is_driven(void);

#endif
