/* The sensor's side of fairsplit's codec. docs/codec.md says how to build the library.
 * No pointer may be null, and no two arrays may overlap. */
#ifndef FAIRSPLIT_SENSOR_H
#define FAIRSPLIT_SENSOR_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A reading that was not taken. */
#define FAIRSPLIT_MISSING INT32_MIN
#define FAIRSPLIT_LONGEST_BLOCK 8192
/* The room that a reply's array must have. */
#define FAIRSPLIT_LONGEST_REPLY(block) (4 * (block) + 13)

typedef struct {
    uint64_t state[24];
} fairsplit_sensor;

/* Call this first. It fails unless a block has from 1 to FAIRSPLIT_LONGEST_BLOCK readings. */
bool fairsplit_sensor_start(fairsplit_sensor *sensor, size_t block);

/* Takes the next block, which may be short, and writes the first reply. Returns its length, or 0 for a
 * count or a room that is out of range. Keep the readings unchanged until the next block. */
size_t fairsplit_sensor_load(fairsplit_sensor *sensor, const int32_t *readings, size_t count,
                             uint8_t *reply, size_t room);

/* Writes the reply to a request, whatever its bytes are. Returns its length, or 0 if no such block is loaded. */
size_t fairsplit_sensor_answer(fairsplit_sensor *sensor, const int32_t *readings, size_t count,
                               const uint8_t *request, size_t length, uint8_t *reply, size_t room);

#ifdef __cplusplus
}
#endif
#endif
