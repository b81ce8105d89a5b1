BUILD ?= build
ARM_CC ?= arm-none-eabi-gcc
QEMU ?= qemu-system-arm
CFLAGS ?= -O2 -g
ARM_CFLAGS ?= -Os -g

# Never -ffast-math: the limits depend on comparisons with NaN being false.
STRICT := -std=c99 -Wall -Wextra -Werror -pedantic -Wconversion -Wshadow -Inode -Iboards
SHARED := $(wildcard node/*.[ch] boards/*.[ch]) Makefile
ARM := boards/mps2-an386

.PHONY: all host qemu run-host run-qemu clean

all: host qemu
host: $(BUILD)/wheel-host
qemu: $(BUILD)/wheel-mps2-an386.elf

$(BUILD)/wheel-host: boards/host/board.c $(SHARED) | $(BUILD)
	$(CC) $(STRICT) $(CFLAGS) -DBOARD_NAME='"host"' $(filter %.c,$^) -o $@

$(BUILD)/wheel-mps2-an386.elf: $(wildcard $(ARM)/*) $(SHARED) | $(BUILD)
	$(ARM_CC) $(STRICT) $(ARM_CFLAGS) -DBOARD_NAME='"mps2-an386"' -mcpu=cortex-m4 -mthumb \
		-nostartfiles --specs=nano.specs -T $(ARM)/memory.ld $(filter %.c,$^) -o $@

$(BUILD):
	mkdir -p $@

run-host: $(BUILD)/wheel-host
	@$<

run-qemu: $(BUILD)/wheel-mps2-an386.elf
	@$(QEMU) -M mps2-an386 -nodefaults -display none -nic none -serial pty -serial stdio -kernel $<

clean:
	rm -f $(BUILD)/wheel-host $(BUILD)/wheel-mps2-an386.elf
