//! Fits, flux points, light curves and the significance of counts.
