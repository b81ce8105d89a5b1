/* The least that a periodic loop can do: sleep to an absolute deadline, and note how late it woke.
 * It asks for the same core and priority as the flight process. Prints median and p99 in us. */
#define _GNU_SOURCE
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define PERIOD_NS 1000000LL
#define SECOND_NS 1000000000LL

static long long now_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * SECOND_NS + now.tv_nsec;
}

static int ascending(const void *left, const void *right) {
    long long a = *(const long long *)left, b = *(const long long *)right;
    return (a > b) - (a < b);
}

int main(int count, char **arguments) {
    if (count != 3) return 2;
    int ticks = atoi(arguments[1]);
    long long *late_ns = calloc((size_t)ticks, sizeof *late_ns);
    if (late_ns == NULL) return 2;

    cpu_set_t cores;
    CPU_ZERO(&cores);
    CPU_SET(atoi(arguments[2]), &cores);
    sched_setaffinity(0, sizeof cores, &cores);
    sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){.sched_priority = 50});

    long long deadline_ns = now_ns();
    for (int tick = 0; tick < ticks; tick++) {
        deadline_ns += PERIOD_NS;
        struct timespec deadline = {deadline_ns / SECOND_NS, deadline_ns % SECOND_NS};
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &deadline, NULL);
        late_ns[tick] = now_ns() - deadline_ns;
    }
    qsort(late_ns, (size_t)ticks, sizeof *late_ns, ascending);
    printf("%f %f\n", late_ns[ticks / 2] / 1e3, late_ns[ticks * 99 / 100] / 1e3);
    return 0;
}
