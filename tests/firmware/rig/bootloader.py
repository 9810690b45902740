"""As much of STK500 (Atmel's note AVR061) as avrdude asks of an Uno. A stand-in, not Optiboot."""

_SIGNATURE = b"\x1e\x95\x0f"
_IN_SYNC, _OK = b"\x14", b"\x10"
_GET_PARAMETER, _LOAD_ADDRESS, _UNIVERSAL, _WRITE_PAGE, _READ_PAGE, _READ_SIGNATURE = b"AUVdtu"
_ERASE = ord("R")
_ARGUMENT_SIZES = dict(zip(b"ABEUVdt", (1, 20, 5, 2, 4, 3, 3), strict=True))
_WRITING_INSTRUCTIONS = (0xAC, 0xC0)  # erase, fuses and lock bits; a byte of the EEPROM


class Bootloader:
    """A device for PtyServer."""

    is_text = False

    def __init__(self):
        self.flash = bytearray(b"\xff" * 0x8000)
        self.other_writes = []
        self._address = 0

    def take_request(self, received):
        if not received:
            return None
        size = 2 + _ARGUMENT_SIZES.get(received[0], 0)
        if received[0] == _WRITE_PAGE:
            size += int.from_bytes(received[1:3])
        if len(received) < size:
            return None
        request = bytes(received[:size])
        del received[:size]
        return request

    def answer(self, request):
        return _IN_SYNC + self._carry_out(request[0], request[1:-1]) + _OK

    def _carry_out(self, command, arguments):
        page = slice(self._address, self._address + int.from_bytes(arguments[:2]))
        if command == _LOAD_ADDRESS:
            self._address = 2 * int.from_bytes(arguments, "little")
        elif command == _WRITE_PAGE and arguments[2:3] == b"F":
            self.flash[page] = arguments[3:]
        elif command in (_WRITE_PAGE, _ERASE) or (
            command == _UNIVERSAL and arguments[0] in _WRITING_INSTRUCTIONS
        ):
            self.other_writes.append((command, arguments))
        replies = {
            _GET_PARAMETER: b"\x04",
            _UNIVERSAL: b"\x00",
            _READ_SIGNATURE: _SIGNATURE,
            _READ_PAGE: bytes(self.flash[page]),
        }
        return replies.get(command, b"")

    def on_open(self):
        return b""

    on_idle = restart = on_open
