/* The vector table, and the way from reset to main. */
#include "startup.h"

#include <string.h>

#include "board.h"

/* From memory.ld. */
extern char data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];

void on_reset(void);

void on_reset(void)
{
    memcpy(data_start, data_image, (uintptr_t)data_end - (uintptr_t)data_start);
    memset(bss_start, 0, (uintptr_t)bss_end - (uintptr_t)bss_start);
    main();
}

/* The watchdog is software, and dies with the program. */
static void on_crash(void)
{
    board_coast();
    for (;;) {
        __asm__ volatile("wfi");
    }
}

/* Its only job is to end a WFI. */
static void on_tick(void)
{
}

__attribute__((section(".vectors"), used)) static const struct {
    char *stack;
    void (*reset)(void);
    void (*exceptions[13])(void);
    void (*tick)(void);
    void (*uart0_receive)(void);
} vectors = {
    stack_top,
    on_reset,
    {on_crash, on_crash, on_crash, on_crash, on_crash, on_crash, on_crash, on_crash, on_crash,
     on_crash, on_crash, on_crash, on_crash},
    on_tick,
    on_receive,
};
