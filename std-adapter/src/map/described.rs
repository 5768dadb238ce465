//! What a dense and a sparse map have alike: a geometry, a unit, metadata and warnings.

/// The methods of a map type that has the fields `geom`, `unit`, `meta` and `warnings`.
macro_rules! described {
    ($map:ident) => {
        impl<G: Geom, T: Element> $map<G, T> {
            /// Sets the unit, without changing the values.
            pub fn with_unit(self, unit: Unit) -> Self {
                Self { unit, ..self }
            }

            /// Sets the metadata.
            pub fn with_meta(self, meta: Meta) -> Self {
                Self { meta, ..self }
            }

            /// The geometry.
            pub fn geom(&self) -> &G {
                &self.geom
            }

            /// The unit.
            pub fn unit(&self) -> &Unit {
                &self.unit
            }

            /// The metadata.
            pub fn meta(&self) -> &Meta {
                &self.meta
            }

            /// What was doubtful in the file that it was read from, or in the job that made it.
            pub fn warnings(&self) -> &[Warning] {
                &self.warnings
            }

            pub(crate) fn with_warnings(self, warnings: crate::Warnings) -> Self {
                Self { warnings, ..self }
            }

            pub(crate) fn layout(&self) -> &Layout {
                self.geom.layout()
            }

            /// Gives another map this one's unit and metadata.
            pub(in crate::map) fn label<H: Geom, U: Element>(&self, map: Map<H, U>) -> Map<H, U> {
                map.with_unit(self.unit.clone()).with_meta(self.meta.clone())
            }
        }
    };
}
pub(super) use described;
