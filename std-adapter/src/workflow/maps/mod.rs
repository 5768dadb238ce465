//! Maps of counts, excess and test statistic.
