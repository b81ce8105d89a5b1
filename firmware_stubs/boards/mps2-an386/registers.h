/* The few peripherals of the MPS2 AN386 (Cortex-M4) that the node uses. */
#ifndef REGISTERS_H
#define REGISTERS_H

#include <stdint.h>

#define CLOCK_HZ 25000000u

typedef struct {
    volatile uint32_t data, state, control, interrupts, baud_divider;
} Uart;

#define UART0 ((Uart *)0x40004000u)
#define UART1 ((Uart *)0x40005000u)
#define UART0_RECEIVE_INTERRUPT 0

/* The same two bits mean full in `state`, enabled in `control` and raised in `interrupts`. */
#define UART_TRANSMIT 1u
#define UART_RECEIVE 2u
#define UART_INTERRUPT_ON_RECEIVE 8u

typedef struct {
    volatile uint32_t control, value, reload;
} Timer;

#define TIMER0 ((Timer *)0x40000000u)
#define TIMER_ENABLE 1u

typedef struct {
    volatile uint32_t control, reload, value;
} SystemTick;

#define SYSTEM_TICK ((SystemTick *)0xE000E010u)
#define SYSTEM_TICK_INTERRUPT_FROM_CORE_CLOCK 7u

#define INTERRUPT_ENABLE (*(volatile uint32_t *)0xE000E100u)

#endif
