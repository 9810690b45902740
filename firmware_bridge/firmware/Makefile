# Tracer firmware for the IV Swinger 2 board. See docs/firmware.md.

BUILD := ../../build/firmware
IMAGE := $(BUILD)/pvsweep-iv-swinger-2
SOURCES := main.c $(wildcard protocol/*.c sweep/*.c atmega328p/*.c)
HEADERS := $(wildcard *.h */*.h)
WARNINGS := -Wall -Wextra -Werror -Wshadow -Wstrict-prototypes -Wmissing-prototypes
# The linker refuses an image that would reach the Uno's 512-byte bootloader.
AVR_FLAGS := -mmcu=atmega328p -std=c11 -O2 -flto -mrelax -fshort-enums -I. \
	-Wl,--defsym=__TEXT_REGION_LENGTH__=32256

.PHONY: image flash lint
.DELETE_ON_ERROR:

image: $(IMAGE).hex

$(IMAGE).elf: $(SOURCES) $(HEADERS) Makefile
	@command -v avr-gcc >/dev/null || { echo "Install gcc-avr and avr-libc first." >&2; exit 1; }
	mkdir -p $(BUILD)
	avr-gcc $(AVR_FLAGS) $(WARNINGS) -o $@ $(SOURCES)
	avr-size $@

$(IMAGE).hex: $(IMAGE).elf
	avr-objcopy -O ihex -j .text -j .data $< $@

# Through the bootloader and without a chip erase (-D), so that the EEPROM stays as it is.
flash: $(IMAGE).hex
	$(if $(PORT),,$(error Name the board's port, such as PORT=/dev/ttyACM0))
	avrdude -p m328p -c arduino -P '$(PORT)' -b 115200 -D -U flash:w:$<:i

lint:
	clang-format --dry-run --Werror $(SOURCES) $(HEADERS)
	cppcheck --quiet --error-exitcode=1 --enable=warning,style,performance,portability \
		--std=c11 --platform=avr8 --library=avr -I. $(SOURCES)
