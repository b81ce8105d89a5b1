/* Far less than the board has, so that the link fails if the node outgrows a small part.
 * No symbol marks a heap, so anything that calls malloc fails to link too.
 */
MEMORY
{
    CODE (rx) : ORIGIN = 0x00000000, LENGTH = 16K
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 4K
}

ENTRY(on_reset)

SECTIONS
{
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > CODE
    .ARM.exidx : { *(.ARM.exidx*) } > CODE
    /* Lowest, so that an overflow leaves RAM and does not overwrite the node's limits. */
    .stack (NOLOAD) : { . += 2K; stack_top = .; } > RAM
    .data : { data_start = .; *(.data*) data_end = .; } > RAM AT > CODE
    data_image = LOADADDR(.data);
    .bss (NOLOAD) : { bss_start = .; *(.bss*) *(COMMON) bss_end = .; } > RAM
}
