/* A rate table and its controller, which know flightsw only by the two printed structs.
 * Prints each step's yaw increment and the heading that answered it. */
#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "answer.h"
#include "sample.h"

int main(int count, char **words) {
    int udp = socket(AF_INET, SOCK_DGRAM, 0);
    struct sockaddr_in flight = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    flight.sin_port = htons((uint16_t)atoi(words[count - 1]));
    if (connect(udp, (struct sockaddr *)&flight, sizeof flight))
        return 1;
    double turn_rad = 0;
    for (unsigned step = 1; step <= 600; step++) {
        sample_datagram sample = {.constant = SAMPLE_CONSTANT,
                                  .time_s = 10000 * step,
                                  .dtheta_z_rad = turn_rad,
                                  .dv_z_mps = -0.098};
        answer_datagram answer;
        sample_reorder(&sample);
        if (step % 100 == 0)
            send(udp, "garbage", 7, 0);
        send(udp, &sample, sizeof sample, 0);
        if (recv(udp, &answer, sizeof answer, 0) != sizeof answer)
            return 2;
        answer_reorder(&answer);
        if (!answer.ok || answer.counter != (uint8_t)(step - 1))
            return 3;
        printf("%a %a %a\n", turn_rad, answer.heading_deg, answer.motion_lat_deg);
        turn_rad = 3e-4 * (90 - answer.heading_deg);
    }
    return 0;
}
