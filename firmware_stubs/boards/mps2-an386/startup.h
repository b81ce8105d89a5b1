/* What the vector table needs from the board. */
#ifndef STARTUP_H
#define STARTUP_H

int main(void);
void on_receive(void);

#endif
