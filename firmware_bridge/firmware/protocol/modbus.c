#include "modbus.h"

#include "board.h"
#include "crc.h"
#include "registers.h"
#include "settings.h"

enum function {
    READ_HOLDING = 3,
    READ_INPUT = 4,
    WRITE_ONE = 6,
    WRITE_MANY = 16
};

/* Where each field lies in a request. A reply is made of the request, in place. */
enum offset {
    AT_UNIT = 0,
    AT_FUNCTION = 1,
    AT_ADDRESS = 2,
    AT_COUNT = 4,
    AT_BYTE_COUNT = 6,
    AT_WORDS = 7
};

#define EXCEPTION_FLAG 0x80U
#define CRC_SIZE 2U
#define SHORTEST_FRAME 4U
#define PLAIN_REQUEST_SIZE 8U
#define ACKNOWLEDGEMENT_SIZE 6U
#define REPLY_HEAD_SIZE 3U
#define LONGEST_FRAME 256U
#define LONGEST_READ 125U

/* A frame ends with 3.5 bytes of silence, or with 1.75 ms above 19200 baud. */
#define GAP_BITS 39UL
#define SHORTEST_GAP_TICKS (BOARD_TICKS_PER_MS * 7U / 4U)

/* Only the start of a frame is kept: the longest request that can succeed. */
static uint8_t frame[AT_WORDS + 2 * REGISTERS_LONGEST_WRITE];
static uint16_t crc;

static struct {
    uint16_t size;
    uint16_t last_byte_at;
    bool is_damaged;
} request;

/* It is `head_size` bytes of `frame`, then registers as they are sent, then the CRC. */
static struct {
    uint8_t size;
    uint8_t head_size;
    uint8_t sent;
    uint16_t address;
    uint8_t low_byte;
} reply;

static uint16_t gap_ticks;
static bool must_reopen;

void modbus_init(void)
{
    uint32_t baud = 100UL * settings[SETTING_BAUD];
    gap_ticks = GAP_BITS * 1000 * BOARD_TICKS_PER_MS / baud;
    if (gap_ticks < SHORTEST_GAP_TICKS)
        gap_ticks = SHORTEST_GAP_TICKS;
    board_open_line(baud, (enum parity)settings[SETTING_PARITY]);
    must_reopen = false;
}

static uint16_t word_at(uint8_t offset)
{
    return (uint16_t)frame[offset] << 8 | frame[offset + 1];
}

static void start_reply(uint8_t head_size, uint8_t registers)
{
    reply.head_size = head_size;
    reply.size = head_size + 2 * registers + CRC_SIZE;
    reply.sent = 0;
    crc = CRC_START;
}

static enum exception serve_read(void)
{
    uint16_t count = word_at(AT_COUNT);
    if (request.size != PLAIN_REQUEST_SIZE || count < 1 || count > LONGEST_READ)
        return ILLEGAL_VALUE;
    reply.address = word_at(AT_ADDRESS);
    enum exception refusal = registers_prepare_read(reply.address, count);
    if (!refusal) {
        frame[REPLY_HEAD_SIZE - 1] = 2 * count;
        start_reply(REPLY_HEAD_SIZE, count);
    }
    return refusal;
}

static enum exception serve_write(uint8_t count, uint8_t offset)
{
    uint16_t words[REGISTERS_LONGEST_WRITE] = {0};
    if (count > REGISTERS_LONGEST_WRITE)
        return ILLEGAL_ADDRESS;
    for (uint8_t k = 0; k < count; k++)
        words[k] = word_at(offset + 2 * k);
    uint16_t baud = settings[SETTING_BAUD], parity = settings[SETTING_PARITY];
    enum exception refusal = registers_write(word_at(AT_ADDRESS), words, count);
    must_reopen = baud != settings[SETTING_BAUD] || parity != settings[SETTING_PARITY];
    if (!refusal)
        start_reply(ACKNOWLEDGEMENT_SIZE, 0);
    return refusal;
}

static enum exception serve(void)
{
    uint8_t bytes = frame[AT_BYTE_COUNT];
    switch (frame[AT_FUNCTION]) {
    case READ_HOLDING:
    case READ_INPUT:
        return serve_read();
    case WRITE_ONE:
        return request.size == PLAIN_REQUEST_SIZE ? serve_write(1, AT_COUNT) : ILLEGAL_VALUE;
    case WRITE_MANY:
        if (request.size != AT_WORDS + bytes + CRC_SIZE || bytes == 0 || bytes % 2 ||
            word_at(AT_COUNT) != bytes / 2)
            return ILLEGAL_VALUE;
        return serve_write(bytes / 2, AT_WORDS);
    default:
        return ILLEGAL_FUNCTION;
    }
}

/* A broadcast is ignored too: one meant for other devices must not start a sweep. */
static void end_request(void)
{
    bool is_sound = !request.is_damaged && request.size >= SHORTEST_FRAME && crc == 0;
    if (is_sound && frame[AT_UNIT] == settings[SETTING_UNIT] &&
        !(frame[AT_FUNCTION] & EXCEPTION_FLAG)) {
        enum exception refusal = serve();
        if (refusal) {
            frame[AT_FUNCTION] |= EXCEPTION_FLAG;
            frame[REPLY_HEAD_SIZE - 1] = refusal;
            start_reply(REPLY_HEAD_SIZE, 0);
        }
    }
    request.size = 0;
    request.is_damaged = false;
}

static void receive(void)
{
    uint16_t now = board_ticks();
    if (request.size && (uint16_t)(now - request.last_byte_at) >= gap_ticks) {
        end_request();
        return;
    }
    int16_t byte = board_receive();
    if (byte == BOARD_NO_BYTE)
        return;
    request.last_byte_at = now;
    if (byte == BOARD_DAMAGED_BYTE || request.size == LONGEST_FRAME)
        request.is_damaged = true;
    crc = crc_add(request.size ? crc : CRC_START, (uint8_t)byte);
    if (request.size < sizeof frame)
        frame[request.size] = (uint8_t)byte;
    if (request.size < LONGEST_FRAME)
        request.size++;
}

static uint8_t next_reply_byte(void)
{
    if (reply.sent < reply.head_size)
        return frame[reply.sent];
    /* Adding the CRC's low byte to it leaves its high byte there. */
    if (reply.sent + CRC_SIZE >= reply.size)
        return crc & 0xFF;
    if ((reply.sent - reply.head_size) % 2)
        return reply.low_byte;
    uint16_t word = registers_read(reply.address++);
    reply.low_byte = word & 0xFF;
    return word >> 8;
}

void modbus_poll(void)
{
    if (reply.sent < reply.size) {
        if (board_can_send()) {
            uint8_t byte = next_reply_byte();
            board_send(byte, ++reply.sent == reply.size);
            crc = crc_add(crc, byte);
        }
    } else if (!must_reopen) {
        receive();
    } else if (!board_is_sending()) {
        modbus_init();
    }
}
