/* The node on a Cortex-M4, as QEMU has it. UART0 is the link, and UART1 a console. */
#include "motor_model.h"
#include "node.h"
#include "registers.h"
#include "startup.h"

#define BAUD 115200u
#define POLL_HZ 500u
#define COUNTS_PER_US (CLOCK_HZ / 1000000u)

/* One writer and one reader, so it needs no lock. The indices wrap by their own width. */
typedef struct {
    volatile uint8_t bytes[256];
    volatile uint8_t written, taken;
} Queue;

static Queue inbound, outbound, console;

static uint8_t queued(const Queue *queue)
{
    return (uint8_t)(queue->written - queue->taken);
}

/* All of them or none. */
static void enqueue(Queue *queue, const uint8_t *bytes, size_t length)
{
    if (queued(queue) + length > UINT8_MAX) {
        return;
    }
    for (size_t index = 0; index < length; index++) {
        queue->bytes[queue->written] = bytes[index];
        queue->written++;
    }
}

static bool dequeue(Queue *queue, uint8_t *byte)
{
    if (!queued(queue)) {
        return false;
    }
    *byte = queue->bytes[queue->taken];
    queue->taken++;
    return true;
}

static void transmit(Queue *queue, Uart *uart)
{
    uint8_t byte;
    while (!(uart->state & UART_TRANSMIT) && dequeue(queue, &byte)) {
        uart->data = byte;
    }
}

static void say(const char *text)
{
    for (; *text != '\0'; text++) {
        enqueue(&console, (const uint8_t *)text, 1);
    }
}

void on_receive(void)
{
    UART0->interrupts = UART_RECEIVE;
    if (UART0->state & UART_RECEIVE) {
        uint8_t byte = (uint8_t)UART0->data;
        enqueue(&inbound, &byte, 1);
    }
}

/* A busy machine makes QEMU merge interrupts, so time is read from a counter that it derives from
 * the real clock. That wraps in 171 s, and must be read more often.
 */
uint32_t board_time_us(void)
{
    static uint32_t counted, time_us;
    uint32_t elapsed_us = (~TIMER0->value - counted) / COUNTS_PER_US;
    counted += elapsed_us * COUNTS_PER_US;
    time_us += elapsed_us;
    return time_us;
}

bool board_receive(uint8_t *byte)
{
    return dequeue(&inbound, byte);
}

void board_send(const uint8_t *bytes, size_t length)
{
    enqueue(&outbound, bytes, length);
}

static void start_peripherals(void)
{
    TIMER0->reload = UINT32_MAX;
    TIMER0->value = UINT32_MAX;
    TIMER0->control = TIMER_ENABLE;
    SYSTEM_TICK->reload = CLOCK_HZ / POLL_HZ - 1;
    SYSTEM_TICK->value = 0;
    SYSTEM_TICK->control = SYSTEM_TICK_INTERRUPT_FROM_CORE_CLOCK;
    UART0->baud_divider = CLOCK_HZ / BAUD;
    UART0->control = UART_TRANSMIT | UART_RECEIVE | UART_INTERRUPT_ON_RECEIVE;
    UART1->baud_divider = CLOCK_HZ / BAUD;
    UART1->control = UART_TRANSMIT;
    INTERRUPT_ENABLE = 1u << UART0_RECEIVE_INTERRUPT;
}

/* Masked, a byte that comes after the check still ends the WFI. */
static void sleep_if_idle(void)
{
    __asm__ volatile("cpsid i" ::: "memory");
    if (!queued(&inbound)) {
        __asm__ volatile("wfi");
    }
    __asm__ volatile("cpsie i" ::: "memory");
}

int main(void)
{
    static Node node;
    bool driven = false;
    start_peripherals();
    node_start(&node);
    say("ready\n");
    for (;;) {
        node_poll(&node);
        if (driven != motor_is_driven()) {
            driven = !driven;
            say(driven ? "drive on\n" : "drive off\n");
        }
        /* QEMU takes a whole frame at once. A UART with a real baud rate needs an interrupt. */
        transmit(&outbound, UART0);
        transmit(&console, UART1);
        sleep_if_idle();
    }
}
