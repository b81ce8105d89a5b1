"""The mode and file numbers of each NSP wheel model, as other teams' drivers use them.

One model's speed mode is another's power mode, and no known reply tells the models apart.
"""

from typing import NamedTuple


class Profile(NamedTuple):
    baud: int
    application_address: int
    speed_mode: int
    torque_mode: int
    speed_file: int
    temperature_files: tuple[int, ...]
    voltage_file: int
    current_file: int | None = None
    fault_file: int | None = None
    speed_limit_file: int | None = None
    momentum_file: int | None = None
    inertia_file: int | None = None
    momentum_mode: int | None = None
    current_mode: int | None = None
    power_mode: int | None = None


PROFILES = {
    "rw4": Profile(
        baud=115_200,
        application_address=0x2005_0000,
        speed_mode=0x03,
        torque_mode=0x12,
        speed_file=0x15,
        temperature_files=(0x10, 0x11, 0x12, 0x13),
        voltage_file=0x03,
        current_file=0x1F,
        momentum_file=0x16,
        inertia_file=0x28,
        momentum_mode=0x11,
    ),
    "rw3": Profile(
        baud=115_200,  # a guess: these numbers are known only from use over I2C
        application_address=0x1000,
        speed_mode=0x03,
        torque_mode=0x12,
        speed_file=0x15,
        temperature_files=(0x03,),
        voltage_file=0x02,
        fault_file=0x19,
        speed_limit_file=0x33,
    ),
    "legacy": Profile(
        baud=57_600,
        application_address=0x1000,
        speed_mode=0x05,
        torque_mode=0x16,
        speed_file=0x05,
        temperature_files=(0x03,),
        voltage_file=0x01,
        current_file=0x02,
        inertia_file=0x1A,
        momentum_mode=0x15,
        current_mode=0x02,
        power_mode=0x03,
    ),
}
