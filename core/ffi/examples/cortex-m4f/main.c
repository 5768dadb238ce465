// Plans and monitors one observation, with the table in flash and no heap for gammakit.

#include <stdio.h>
#include <stdlib.h>

#include "gammakit.h"

extern const unsigned char response_table[], response_table_end[];

enum { N_BINS = 20, N_SLOTS = 120 };
static const float OFFSET_DEG = 0.7f;

static GammakitTable table;
static GammakitRates rates;
static GammakitMonitor monitor;
static GammakitBinStorage rate_bins[N_BINS], monitor_bins[N_BINS];
static GammakitSlotStorage slots[N_SLOTS];

static void check(GammakitStatus status) {
    if (status != GAMMAKIT_OK) {
        char why[96] = "";
        if (status == GAMMAKIT_BAD_ARGUMENT) gammakit_bad_argument(why, sizeof why);
        printf("error: %s\n", why[0] ? why : gammakit_status_message(status));
        exit(EXIT_FAILURE);
    }
}

static void plan(void) {
    GammakitModel model;
    GammakitDetection detection;
    check(gammakit_model_init_power_law(&model, 1e-12f, 1.0f, 2.0f));
    check(gammakit_rates_init(&rates, &table, &model, OFFSET_DEG, rate_bins, N_BINS));
    check(gammakit_time_to_detection(&rates, NULL, 0, &detection));
    printf("time_to_detection_s=%g\n", (double)detection.livetime_s);
}

// A minute of made-up events: one a second from the source, and every tenth second one opposite it.
static void watch(void) {
    check(gammakit_monitor_init(&monitor, &rates, 0.0f, OFFSET_DEG, 0, NULL, monitor_bins, N_BINS,
                                slots, N_SLOTS));
    for (unsigned second = 0; second < 60; second++) {
        uint64_t now_us = second * UINT64_C(1000000);
        check(gammakit_monitor_push(&monitor, now_us, 1.0f, 0.0f, OFFSET_DEG, NULL));
        if (second % 10 == 0) {
            check(gammakit_monitor_push(&monitor, now_us, 1.0f, 0.0f, -OFFSET_DEG, NULL));
        }
        GammakitAlert alert;
        bool found;
        check(gammakit_monitor_take_alert(&monitor, &alert, &found));
        if (found) {
            printf("alert_s=%u\n", (unsigned)(alert.time_us / 1000000));
        }
    }
    GammakitReport report;
    check(gammakit_monitor_report(&monitor, &report));
    printf("n_on=%u\nn_off=%u\nsignificance=%g\n", (unsigned)report.n_on, (unsigned)report.n_off,
           (double)report.significance);
}

int main(void) {
    check(gammakit_table_init(&table, response_table, (size_t)(response_table_end - response_table)));
    plan();
    watch();
    return EXIT_SUCCESS;
}
