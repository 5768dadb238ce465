//! Sensitivity, time to detection, nights, simulations and response tables.
