// Calls every function of the header, on the host and on the chip. Link it with the demo table.

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "gammakit.h"

extern const unsigned char response_table[], response_table_end[];

static int failures;
#define EXPECT(holds) ((holds) ? 0 : (printf("line %d: %s\n", __LINE__, #holds), failures++))
#define OK_EXPANDED(call) (paint_stack(), (void)EXPECT((call) == GAMMAKIT_OK), print_stack(#call))
#define OK(call) OK_EXPANDED(call)
#define NEAR(found, expected, slack) EXPECT(fabs((double)(found) - (double)(expected)) < (slack))
#define CLOSE(found, expected) EXPECT(fabs((double)(found) / (double)(expected) - 1) < 2e-5)

#ifdef MEASURE_STACK
enum { PAINTED_WORDS = 3072 };
static const uint32_t PAINT = 0xcccccccc;

static inline __attribute__((always_inline)) volatile uint32_t *stack_pointer(void) {
    volatile uint32_t *pointer;
    __asm__ volatile("mov %0, sp" : "=r"(pointer));
    return pointer;
}

static inline __attribute__((always_inline)) void paint_stack(void) {
    for (int word = 1; word <= PAINTED_WORDS; word++) stack_pointer()[-word] = PAINT;
}

static inline __attribute__((always_inline)) void print_stack(const char *call) {
    int words = PAINTED_WORDS;
    while (words > 0 && stack_pointer()[-words] == PAINT) words--;
    printf("stack %.*s %d\n", (int)strcspn(call, "("), call, 4 * words);
}
#else
#define paint_stack() (void)0
#define print_stack(call) (void)0
#endif

// The library and C must agree on these on every target, whatever the compiler does with enums.
_Static_assert(sizeof(GammakitStatus) == 4 && sizeof(GammakitSorted) == 4, "enums");
_Static_assert(sizeof(GammakitTable) == 192 && sizeof(GammakitModel) == 64, "objects");
_Static_assert(sizeof(GammakitRates) == 128 && sizeof(GammakitMonitor) == 2048, "objects");
_Static_assert(sizeof(GammakitNight) == 256 && sizeof(GammakitTrigger) == 1344, "objects");
_Static_assert(sizeof(GammakitBinStorage) == 48 && sizeof(GammakitSlotStorage) == 12, "storage");

// 18:00 UTC on 4 June 2027, a night of new moon.
static const int64_t EVENING_MS = INT64_C(1812132000000), HOUR_MS = 3600000;

static GammakitTable table;
static GammakitModel model;
static GammakitRates rates;
static GammakitBinStorage bins[20];

static bool is_named(const char *argument) {
    char why[96];
    OK(gammakit_bad_argument(why, sizeof why));
    return strncmp(why, argument, strlen(argument)) == 0 && strstr(why, " must be ") != NULL;
}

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
    CLOSE(result.integral_upper_limit, -log(0.02275013));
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

    GammakitTable view;
    GammakitEnergyRange range;
    EXPECT(info.n_zeniths == 0);
    EXPECT(gammakit_table_init_at_zenith(&view, &table, 20) == GAMMAKIT_ZENITH_OUTSIDE_TABLE);
    OK(gammakit_table_safe_range(&table, 1, &range));
    EXPECT(range.e_min_tev == 0.03f && range.e_max_tev == 30);
    EXPECT(gammakit_table_safe_range(&table, 3, &range) == GAMMAKIT_OFFSET_OUTSIDE_TABLE);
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

    static GammakitModel intrinsic;
    static const float energies_tev[] = {0.001f, 1000}, depths[] = {1, 1};
    OK(gammakit_model_init_power_law(&intrinsic, 1e-11f, 2, 2));
    EXPECT(gammakit_model_init_absorbed(&model, &intrinsic, energies_tev, depths, 1) == GAMMAKIT_BAD_ARGUMENT);
    OK(gammakit_model_init_absorbed(&model, &intrinsic, energies_tev, depths, 2));
    CLOSE(signal_rate(), expected / exp(1));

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
    requirements.gamma_min = -1;
    EXPECT(gammakit_sensitivity(&rates, &requirements, 3600, 0, &point) == GAMMAKIT_BAD_ARGUMENT);
}

static void monitoring(void) {
    static GammakitMonitor monitor;
    static GammakitBinStorage counted[20];
    static GammakitSlotStorage slots[120];
    GammakitMonitorOptions options = gammakit_default_monitor_options();
    options.exclusions[0] = (GammakitCircle){0, -1, 0.1f};
#define START(lat, storage, n_slots) \
    gammakit_monitor_init(&monitor, &rates, 0, lat, 0, &options, storage, 20, slots, n_slots)
    EXPECT(START(1, counted, 119) == GAMMAKIT_BUFFER_TOO_SMALL);
    EXPECT(START(1, bins, 120) == GAMMAKIT_BAD_ARGUMENT && is_named("bins"));
    EXPECT(START(2, counted, 120) == GAMMAKIT_BAD_ARGUMENT && is_named("the source's offset"));
    options.baseline = -1;
    EXPECT(START(1, counted, 120) == GAMMAKIT_BAD_ARGUMENT && is_named("the baseline"));
    options.baseline = 0;
    char cut[4];
    EXPECT(gammakit_bad_argument(cut, sizeof cut) == GAMMAKIT_OK && strcmp(cut, "the") == 0);
    EXPECT(gammakit_monitor_push(&monitor, 0, 1, 0, 1, NULL) == GAMMAKIT_NOT_INITIALIZED);
    OK(START(1, counted, 120));

    GammakitSorted sorted;
    for (uint64_t time_us = 20; time_us > 0; time_us--) {
        OK(gammakit_monitor_push(&monitor, time_us, 1 + 0.001f * (float)(time_us - 1), 0, 1, &sorted));
        EXPECT(sorted == GAMMAKIT_SORTED_ON);
    }
    OK(gammakit_monitor_push(&monitor, 1, 1, 0, 1, &sorted));
    EXPECT(sorted == GAMMAKIT_SORTED_DUPLICATE);
    OK(gammakit_monitor_push(&monitor, 12, NAN, 0, 1, &sorted));
    EXPECT(sorted == GAMMAKIT_SORTED_INVALID);
    OK(gammakit_monitor_note_lost(&monitor, 3));
    OK(gammakit_monitor_advance_to(&monitor, 70000000));

    GammakitReport report;
    OK(gammakit_monitor_window(&monitor, 0, &report));
    EXPECT(report.n_on == 0 && report.livetime_s == 60 && report.is_upper_limit);
    OK(gammakit_monitor_resume_at(&monitor, 900000000));
    OK(gammakit_monitor_report(&monitor, &report));
    EXPECT(report.n_on == 20 && report.alpha == 0.25f && report.livetime_s == 70);
    EXPECT(report.source == GAMMAKIT_SOURCE_DETECTED && report.time_needed_s == 0);
    CLOSE(report.significance, sqrt(40 * log(5)));
    CLOSE(report.flux_error / report.flux, 1 / sqrt(20));

    GammakitAlert alert;
    bool found;
    OK(gammakit_monitor_take_alert(&monitor, &alert, &found));
    EXPECT(found && alert.time_us == 1000000 && alert.start_us == 0 && alert.n_on == 20);
    OK(gammakit_monitor_take_alert(&monitor, &alert, &found));
    EXPECT(!found);
    GammakitSpectrumBin bin;
    OK(gammakit_monitor_spectrum_bin(&monitor, 10, &bin));
    EXPECT(bin.n_on == 20 && bin.e_min_tev < 1 && 1 < bin.e_max_tev);
    GammakitHealth health;
    OK(gammakit_monitor_health(&monitor, &health));
    EXPECT(health.events == 22 && health.invalid == 1 && health.out_of_order == 19);
    EXPECT(health.events_lost == 3 && health.duplicates == 1);

    // A week is more microseconds than 32 bits hold.
    OK(gammakit_monitor_advance_to(&monitor, 900000000 + UINT64_C(604800000000)));
    OK(gammakit_monitor_report(&monitor, &report));
    CLOSE(report.livetime_s, 604870);
}

// The values are Astropy's.
static void sky(void) {
    const GammakitSkyPosition crab = {83.633f, 22.0145f}, pointing = {83.633f, 21.5145f};
    const int64_t when_ms = INT64_C(1800046800000);
    GammakitSkyPosition field, back;
    GammakitLocalSky local;
    GammakitSite site = {-17.892f, 28.762f, 2200};
    float separation;
    OK(gammakit_sky_to_field(pointing, crab, &field));
    NEAR(field.lat_deg, 0.5, 1e-4);
    OK(gammakit_field_to_sky(pointing, field, &back));
    OK(gammakit_separation(back, crab, &separation));
    NEAR(separation, 0, 1e-4);
    EXPECT(gammakit_separation(crab, (GammakitSkyPosition){0, 91}, &separation) == GAMMAKIT_BAD_ARGUMENT);

    OK(gammakit_local_sky(site, when_ms, crab, &local));
    NEAR(local.source.lat_deg, 60.543, 0.01);
    OK(gammakit_horizontal_to_sky(site, when_ms, local.source, &back));
    NEAR(back.lon_deg, crab.lon_deg, 0.001);
    EXPECT(gammakit_site_named("nowhere", &site) == GAMMAKIT_BAD_ARGUMENT);
    OK(gammakit_site_named("H.E.S.S.", &site));
    NEAR(site.lat_deg, -23.27, 0.01);
}

// The demo table holds at every altitude, so a steady source takes its time at the best threshold.
static void schedule(void) {
    static GammakitBinStorage scratch[40];
    GammakitPlan plan = gammakit_default_plan((GammakitSite){16.5f, -23.27f, 1800}, EVENING_MS, EVENING_MS + 4 * HOUR_MS);
    GammakitTarget target = {.position = {200, -25}, .offset_deg = 1};
    GammakitProspect prospect;
    GammakitDetection best;
    GammakitWindow window;
    OK(gammakit_best_threshold(&rates, NULL, &best));
    OK(gammakit_first_window(&plan, &target.position, &window));
    EXPECT(window.start_unix_ms == plan.start_unix_ms && window.stop_unix_ms == plan.stop_unix_ms);
#define JUDGE(room) gammakit_prospect(&plan, &table, &target, &model, scratch, room, &prospect)
    EXPECT(JUDGE(39) == GAMMAKIT_BUFFER_TOO_SMALL);
    OK(JUDGE(40));
    EXPECT(prospect.verdict == GAMMAKIT_VERDICT_DETECTED && prospect.threshold_tev == best.e_min_tev);
    CLOSE(prospect.livetime_s, best.livetime_s);

    target.fading = GAMMAKIT_FADING_EXPONENTIAL;
    EXPECT(JUDGE(40) == GAMMAKIT_BAD_ARGUMENT);
    target.t0_s = 600;
    target.reference_unix_ms = EVENING_MS - HOUR_MS;
    OK(JUDGE(40));
    EXPECT(prospect.verdict == GAMMAKIT_VERDICT_NEVER && isinf(prospect.livetime_s));
    target.position.lat_deg = 80;
    OK(JUDGE(40));
    EXPECT(prospect.verdict == GAMMAKIT_VERDICT_NOT_VISIBLE && prospect.start_unix_ms == INT64_MAX);
    EXPECT(gammakit_first_window(&plan, &target.position, &window) == GAMMAKIT_NO_SOLUTION);
}

// A run through an alt-azimuth camera, with a reset in it, which counts once.
static void night(void) {
    static GammakitMonitor monitor;
    static GammakitNight sum;
    static GammakitBinStorage counted[20], summed[20];
    static GammakitSlotStorage slots[120];
    static unsigned char snapshot[4096];
    const GammakitTracking tracking = {EVENING_MS, {16.5f, -23.27f, 1800}, {220, -40}};
    GammakitMonitorOptions options = gammakit_default_monitor_options();
    options.false_alerts_per_day = 0.005f;
    OK(gammakit_monitor_init_alt_az(&monitor, &rates, 0, 1, 0, &options, &tracking, counted, 20, slots, 120));
    OK(gammakit_night_init(&sum, &rates, NULL, summed, 20));

    GammakitLocalSky pointing, source;
    GammakitSkyPosition field;
    OK(gammakit_local_sky(tracking.site, EVENING_MS, tracking.pointing, &pointing));
    OK(gammakit_local_sky(tracking.site, EVENING_MS, (GammakitSkyPosition){220, -39}, &source));
    OK(gammakit_sky_to_field(pointing.source, source.source, &field));
    for (uint64_t index = 0; index < 20; index++) {
        OK(gammakit_monitor_push(&monitor, 3000000 + 1000 * index, 1, field.lon_deg, field.lat_deg, NULL));
    }

    size_t size, needed;
    OK(gammakit_monitor_save(&monitor, NULL, 0, &needed));
    EXPECT(gammakit_monitor_save(&monitor, snapshot, needed - 1, &size) == GAMMAKIT_BUFFER_TOO_SMALL);
    OK(gammakit_monitor_save(&monitor, snapshot, sizeof snapshot, &size));
#define RESTORE(length) gammakit_monitor_init_from_snapshot(&monitor, snapshot, length, counted, 20, slots, 120)
    EXPECT(size == needed && RESTORE(size - 1) == GAMMAKIT_SNAPSHOT_TORN);
    OK(RESTORE(size));
    uint32_t number;
    OK(gammakit_monitor_save_numbered(&monitor, 7, snapshot, sizeof snapshot, &size));
    OK(gammakit_snapshot_number(snapshot, size, &number));
    EXPECT(number == 7);

    GammakitAlert alert;
    bool found;
    OK(gammakit_monitor_advance_to(&monitor, 100000000));
    OK(gammakit_monitor_take_alert(&monitor, &alert, &found));
    EXPECT(found && alert.start_us == 3000000 && alert.time_us == 4000000 && alert.n_on == 20);
    GammakitHealth health;
    GammakitReport report;
    OK(gammakit_monitor_health(&monitor, &health));
    OK(gammakit_monitor_report(&monitor, &report));
    EXPECT(health.silences == 1 && health.stalls == 0 && report.is_livetime_doubtful);
    OK(gammakit_monitor_state_livetime(&monitor, 30));

    OK(gammakit_night_add(&sum, &monitor));
    OK(gammakit_night_save(&sum, snapshot, sizeof snapshot, &size));
    OK(gammakit_night_init_from_snapshot(&sum, snapshot, size, summed, 20));
    OK(gammakit_night_report(&sum, &monitor, &report));
    EXPECT(report.n_on == 20 && report.livetime_s == 30 && !report.is_livetime_doubtful);
    CLOSE(report.significance, sqrt(40 * log(6)));
    GammakitSpectrumBin bin;
    OK(gammakit_night_spectrum_bin(&sum, 10, &bin));
    EXPECT(bin.n_on == 20 && bin.background == 0);
    OK(gammakit_night_save_numbered(&sum, 8, snapshot, sizeof snapshot, &size));
    EXPECT(RESTORE(size) == GAMMAKIT_SNAPSHOT_FOREIGN);
    OK(gammakit_monitor_init(&monitor, &rates, 0, -1, 160000000, NULL, counted, 20, slots, 120));
    OK(gammakit_night_hand_over(&sum, &monitor));
}

// A spiral covers the field evenly for 500 s. Then 40 events come in 4 s from around (1, 0).
static void blind_search(void) {
    static GammakitTrigger trigger;
    static GammakitCellStorage cells[GAMMAKIT_USUAL_CELLS];
    static GammakitTraceStorage traces[512];
    static GammakitBinStorage scratch[20];
    GammakitTriggerOptions options = gammakit_default_trigger_options(0.3f);
    size_t n_cells;
    OK(gammakit_trigger_cells_needed(&options, &n_cells));
#define SEARCH(room) gammakit_trigger_init(&trigger, &options, NULL, 0, cells, room, traces, 512)
    EXPECT(n_cells == GAMMAKIT_USUAL_CELLS && SEARCH(n_cells - 1) == GAMMAKIT_BUFFER_TOO_SMALL);
    OK(SEARCH(n_cells));

    uint32_t alerts = 0;
    for (unsigned index = 0; index < 1040; index++) {
        bool is_burst = index >= 1000;
        float distance = (is_burst ? 0.15f : 2) * sqrtf(fmodf(0.7549f * (float)index, 1));
        float lon = is_burst + distance * cosf(2.4f * (float)index), lat = distance * sinf(2.4f * (float)index);
        uint64_t time_us = is_burst ? 400000000 + 100000 * index : 500000 * index;
        uint32_t number;
        OK(gammakit_trigger_push(&trigger, time_us, 1, lon, lat, &number));
        alerts += number;
    }
    GammakitTransient burst;
    OK(gammakit_trigger_transient(&trigger, 1, &burst));
    EXPECT(alerts == 1 && burst.counts == 40 && burst.quality == GAMMAKIT_QUALITY_GOOD);
    NEAR(burst.lon_deg, 1, 0.02);
    NEAR(burst.duration_s, 4, 0.2);
    EXPECT(gammakit_trigger_transient(&trigger, 2, &burst) == GAMMAKIT_BAD_ARGUMENT && is_named("number"));
    GammakitFlux flux;
    OK(gammakit_trigger_flux(&trigger, 1, &table, &model, scratch, 20, &flux));
    CLOSE(flux.error / flux.flux, 1 / sqrt(40));
    GammakitTriggerHealth health;
    OK(gammakit_trigger_health(&trigger, &health));
    EXPECT(health.events == 1040 && health.hot_pixels == 0);
}

int main(void) {
    statistics();
    tables();
    models();
    sensitivity();
    monitoring();
    sky();
    schedule();
    night();
    blind_search();
    printf("C interface: %d failures\n", failures);
    return failures != 0;
}
