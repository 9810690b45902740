# The emulated board, as a library for board.py.

LIBRARY := ../../../build/firmware/rig.so
SOURCES := $(wildcard *.c)
HEADERS := $(wildcard *.h)

.PHONY: library lint
.DELETE_ON_ERROR:

library: $(LIBRARY)

$(LIBRARY): $(SOURCES) $(HEADERS) Makefile
	mkdir -p $(@D)
	$(CC) -std=gnu11 -O2 -Wall -Wextra -Werror -Wshadow -shared -fPIC -o $@ $(SOURCES) -lsimavr -lm

lint:
	clang-format --dry-run --Werror $(SOURCES) $(HEADERS)
	cppcheck --quiet --error-exitcode=1 --enable=warning,style,performance,portability $(SOURCES)
