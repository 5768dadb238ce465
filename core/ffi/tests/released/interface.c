// Calls every function of the header, on the host and on the chip. Link it with the demo table.

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "gammakit.h"

extern const unsigned char response_table[], response_table_end[];

static int failures;
#define EXPECT(holds) ((holds) ? 0 : (printf("line %d: %s\n", __LINE__, #holds), failures++))
#define OK(call) EXPECT((call) == GAMMAKIT_OK)
#define CLOSE(found, expected) EXPECT(fabs((double)(found) / (double)(expected) - 1) < 2e-5)

// These sizes are promised, on every target.
_Static_assert(sizeof(GammakitStatus) == 4 && sizeof(GammakitSorted) == 4, "enums");
_Static_assert(sizeof(GammakitTable) == 192 && sizeof(GammakitModel) == 64, "objects");
_Static_assert(sizeof(GammakitRates) == 128 && sizeof(GammakitMonitor) == 1280, "objects");
_Static_assert(sizeof(GammakitBinStorage) == 48 && sizeof(GammakitSlotStorage) == 12, "storage");
_Static_assert(sizeof(GammakitRequirements) == 32 && sizeof(GammakitMonitorOptions) == 184, "input");
_Static_assert(sizeof(GammakitStatistics) == 48 && sizeof(GammakitTableInfo) == 48, "results");
_Static_assert(sizeof(GammakitSensitivity) == 64 && sizeof(GammakitDetection) == 32, "results");
_Static_assert(sizeof(GammakitReport) == 96 && sizeof(GammakitAlert) == 64, "results");
_Static_assert(sizeof(GammakitSpectrumBin) == 48 && sizeof(GammakitHealth) == 80, "results");

static GammakitTable table;
static GammakitModel model;
static GammakitRates rates;
static GammakitBinStorage bins[20];

static void statistics(void) {
    float value = 7;
    EXPECT(gammakit_li_ma_significance(NAN, 1, 1, &value) == GAMMAKIT_BAD_ARGUMENT && value == 7);
    EXPECT(gammakit_li_ma_significance(1, 1, 1, NULL) == GAMMAKIT_NULL_POINTER);
    EXPECT(gammakit_li_ma_excess(10, 0.2f, -5, &value) == GAMMAKIT_NO_SOLUTION);
    // Without off counts, TS = 2 n_on ln(1 + 1/alpha).
    OK(gammakit_li_ma_significance(10, 0, 0.2f, &value));
    CLOSE(value, sqrt(20 * log(6)));
    OK(gammakit_li_ma_excess(0, 0.2f, 5, &value));
    CLOSE(value, 12.5 / log(6));
    GammakitStatistics result;
    OK(gammakit_on_off_statistics(130, 500, 0.2f, 2, &result));
    CLOSE(result.sqrt_ts, 2.59598);
    CLOSE(result.excess, 30);
    // Without counts, the statistic is 2 (signal + background).
    OK(gammakit_known_background_statistics(0, 3, 2, &result));
    CLOSE(result.upper_limit, -1);
    CLOSE(result.bounded_upper_limit, 2);
    EXPECT(strstr(gammakit_status_message(GAMMAKIT_TABLE_NEWER), "newer") != NULL);
    EXPECT(strstr(gammakit_status_message(-1), "unknown") != NULL);
}

static void tables(void) {
    static unsigned char copy[16 * 1024];
    size_t size = (size_t)(response_table_end - response_table);
    GammakitTableInfo info;
    memcpy(copy + 1, response_table, size);
    OK(gammakit_table_init(&table, copy + 1, size));
    EXPECT(gammakit_table_init(&table, copy + 1, size - 1) == GAMMAKIT_TABLE_TRUNCATED);
    EXPECT(gammakit_table_info(&table, &info) == GAMMAKIT_NOT_INITIALIZED);
    EXPECT(gammakit_table_init(&table, copy, size) == GAMMAKIT_NOT_A_TABLE);
    EXPECT(gammakit_table_init(&table, NULL, size) == GAMMAKIT_NULL_POINTER);
    copy[999] ^= 1;
    EXPECT(gammakit_table_init(&table, copy + 1, size) == GAMMAKIT_TABLE_DAMAGED);
    OK(gammakit_table_init(&table, response_table, size));
    OK(gammakit_table_info(&table, &info));
    EXPECT(info.n_bins == 20 && info.n_offsets == 6 && info.offset_max_deg == 2.5f);
}

static float inverse_square(float tev, void *amplitude) { return *(float *)amplitude / tev / tev; }

static float signal_rate(void) {
    GammakitDetection detection;
    OK(gammakit_rates_init(&rates, &table, &model, 1, bins, 20));
    OK(gammakit_time_to_detection(&rates, NULL, 0, &detection));
    return detection.signal_rate;
}

// Each form is given the parameters that make it the same power law.
static void models(void) {
    float amplitude = 4e-11f;
    OK(gammakit_model_init_custom(&model, inverse_square, &amplitude));
    float expected = signal_rate();
    OK(gammakit_model_init_broken_power_law(&model, 1e-11f, 2, 2, 2));
    CLOSE(signal_rate(), expected);
    OK(gammakit_model_init_exp_cutoff_power_law(&model, 1e-11f, 2, 2, 0, 1));
    CLOSE(signal_rate(), expected);
    OK(gammakit_model_init_log_parabola(&model, 1e-11f, 2, 2, 0));
    CLOSE(signal_rate(), expected);
    OK(gammakit_model_init_power_law(&model, 1e-11f, 2, 2));
    EXPECT(gammakit_rates_init(&rates, &table, &model, 3, bins, 20) == GAMMAKIT_OFFSET_OUTSIDE_TABLE);
    EXPECT(gammakit_rates_init(&rates, &table, &model, 1, bins, 19) == GAMMAKIT_BUFFER_TOO_SMALL);
    CLOSE(signal_rate(), expected);
}

// In its time to detection, the faintest detectable source is the source itself.
static void sensitivity(void) {
    GammakitRequirements requirements = gammakit_default_requirements();
    GammakitDetection detection;
    GammakitSensitivity point;
    OK(gammakit_time_to_detection(&rates, &requirements, 0, &detection));
    OK(gammakit_integral_sensitivity(&rates, NULL, detection.livetime_s, 0, &point));
    CLOSE(point.flux, 4e-11 * (1 / 0.03 - 1 / 30.0));
    requirements.gamma_min = 1000;
    OK(gammakit_sensitivity(&rates, &requirements, 3600, 19, &point));
    EXPECT(point.criterion == GAMMAKIT_CRITERION_GAMMA && point.excess == 1000);
    EXPECT(gammakit_sensitivity(&rates, NULL, 3600, 20, &point) == GAMMAKIT_BAD_ARGUMENT);
    requirements.reserved[0] = 1;
    EXPECT(gammakit_sensitivity(&rates, &requirements, 3600, 0, &point) == GAMMAKIT_BAD_ARGUMENT);
}

static void monitoring(void) {
    static GammakitMonitor monitor;
    static GammakitBinStorage own[20];
    static GammakitSlotStorage slots[120];
    GammakitMonitorOptions options = gammakit_default_monitor_options();
    options.exclusions[0] = (GammakitCircle){0, -1, 0.1f};
#define START(lat, storage, n_slots) \
    gammakit_monitor_init(&monitor, &rates, 0, lat, 0, &options, storage, 20, slots, n_slots)
    EXPECT(START(1, own, 119) == GAMMAKIT_BUFFER_TOO_SMALL);
    EXPECT(START(1, bins, 120) == GAMMAKIT_BAD_ARGUMENT);
    EXPECT(START(2, own, 120) == GAMMAKIT_BAD_ARGUMENT);
    EXPECT(gammakit_monitor_push(&monitor, 0, 1, 0, 1, NULL) == GAMMAKIT_NOT_INITIALIZED);
    OK(START(1, own, 120));

    GammakitSorted sorted;
    for (uint64_t time_us = 12; time_us > 0; time_us--) {
        OK(gammakit_monitor_push(&monitor, time_us, 1, 0, 1, &sorted));
        EXPECT(sorted == GAMMAKIT_SORTED_ON);
    }
    OK(gammakit_monitor_push(&monitor, 12, NAN, 0, 1, &sorted));
    EXPECT(sorted == GAMMAKIT_SORTED_INVALID);
    OK(gammakit_monitor_note_lost(&monitor, 3));
    OK(gammakit_monitor_advance_to(&monitor, 70000000));

    GammakitReport report;
    OK(gammakit_monitor_window(&monitor, 0, &report));
    EXPECT(report.n_on == 0 && report.livetime_s == 60 && report.is_upper_limit);
    OK(gammakit_monitor_resume_at(&monitor, 900000000));
    OK(gammakit_monitor_report(&monitor, &report));
    EXPECT(report.n_on == 12 && report.alpha == 0.25f && report.livetime_s == 70);
    EXPECT(report.source == GAMMAKIT_SOURCE_DETECTED && report.time_needed_s == 0);
    CLOSE(report.significance, sqrt(24 * log(5)));
    CLOSE(report.flux_error / report.flux, 1 / sqrt(12));

    GammakitAlert alert;
    bool found;
    OK(gammakit_monitor_take_alert(&monitor, &alert, &found));
    EXPECT(found && alert.time_us == 10000000 && alert.n_on == 12);
    OK(gammakit_monitor_take_alert(&monitor, &alert, &found));
    EXPECT(!found);
    GammakitSpectrumBin bin;
    OK(gammakit_monitor_spectrum_bin(&monitor, 10, &bin));
    EXPECT(bin.n_on == 12 && bin.e_min_tev < 1 && 1 < bin.e_max_tev);
    GammakitHealth health;
    OK(gammakit_monitor_health(&monitor, &health));
    EXPECT(health.events == 13 && health.invalid == 1 && health.out_of_order == 11);
    EXPECT(health.events_lost == 3);

    // A week is more microseconds than 32 bits hold.
    OK(gammakit_monitor_advance_to(&monitor, 900000000 + UINT64_C(604800000000)));
    OK(gammakit_monitor_report(&monitor, &report));
    CLOSE(report.livetime_s, 604870);
}

int main(void) {
    statistics();
    tables();
    models();
    sensitivity();
    monitoring();
    printf("C interface: %d failures\n", failures);
    return failures != 0;
}
