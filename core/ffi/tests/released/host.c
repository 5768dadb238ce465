// Prints the 50 h sensitivity curve of a baked table, at 0.7 deg offset.

#include <stdio.h>
#include <stdlib.h>

#include "gammakit.h"

enum { MAX_TABLE_BYTES = 1 << 20, MAX_BINS = 256 };

static void check(GammakitStatus status) {
    if (status != GAMMAKIT_OK) {
        fprintf(stderr, "error: %s\n", gammakit_status_message(status));
        exit(EXIT_FAILURE);
    }
}

int main(int argc, char **argv) {
    static unsigned char bytes[MAX_TABLE_BYTES];
    static GammakitBinStorage bins[MAX_BINS];
    if (argc != 2) {
        fprintf(stderr, "usage: %s TABLE\n", argv[0]);
        return 2;
    }
    FILE *file = fopen(argv[1], "rb");
    if (!file) {
        perror(argv[1]);
        return EXIT_FAILURE;
    }
    size_t size = fread(bytes, 1, sizeof bytes, file);
    fclose(file);

    GammakitTable table;
    GammakitTableInfo info;
    GammakitModel model;
    GammakitRates rates;
    check(gammakit_table_init(&table, bytes, size));
    check(gammakit_table_info(&table, &info));
    check(gammakit_model_init_power_law(&model, 1e-12f, 1.0f, 2.0f));
    check(gammakit_rates_init(&rates, &table, &model, 0.7f, bins, MAX_BINS));

    puts("e_ref,e2dnde");
    for (size_t bin = 0; bin < info.n_bins; bin++) {
        GammakitSensitivity point;
        check(gammakit_sensitivity(&rates, NULL, 50 * 3600.0f, bin, &point));
        printf("%g,%g\n", point.e_ref_tev, point.e2dnde);
    }
    return EXIT_SUCCESS;
}
