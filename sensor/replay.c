/* Plays the test vectors on standard input to a sensor, and fails at the first reply that differs. */
#include "fairsplit_sensor.h"
#include <stdio.h>
#include <string.h>

static int32_t readings[FAIRSPLIT_LONGEST_BLOCK];
static uint8_t given[FAIRSPLIT_LONGEST_REPLY(FAIRSPLIT_LONGEST_BLOCK)], reply[sizeof given];

int main(void) {
    fairsplit_sensor sensor;
    char word[16];
    size_t number, count = 0, length = 0, replies = 0;
    while (scanf("%15s %zu", word, &number) == 2) {
        if (strcmp(word, "start") == 0) {
            if (!fairsplit_sensor_start(&sensor, number)) return 1;
        } else if (strcmp(word, "load") == 0) {
            for (count = 0; count < number; count++)
                if (scanf("%d", &readings[count]) != 1) return 1;
            length = fairsplit_sensor_load(&sensor, readings, count, reply, sizeof reply);
        } else {
            for (size_t k = 0; k < number; k++)
                if (scanf("%2hhx", &given[k]) != 1) return 1;
            if (strcmp(word, "request") == 0) {
                length = fairsplit_sensor_answer(&sensor, readings, count, given, number, reply, sizeof reply);
            } else if (replies++, length != number || memcmp(given, reply, length) != 0) {
                printf("reply %zu differs\n", replies);
                return 1;
            }
        }
    }
    printf("%zu replies agree\n", replies);
    return replies == 0 || !feof(stdin);
}
