//! The options of a job, as its errors name them.

use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::fmt;

/// An option that an error names. It has one name in Rust and in Python, and as a flag.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Setting {
    name: Cow<'static, str>,
    value: Option<SettingValue>,
}

/// What a remedy sets an option to.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum SettingValue {
    /// On or off.
    Switch(bool),
    /// A choice's name, or a value as it is typed.
    Text(String),
}

impl Setting {
    /// The option with this value.
    pub fn to(name: &'static str, value: impl fmt::Display) -> Self {
        Self { name: name.into(), value: Some(SettingValue::Text(value.to_string())) }
    }

    /// The option, turned on or off.
    pub fn switch(name: &'static str, is_on: bool) -> Self {
        Self { name: name.into(), value: Some(SettingValue::Switch(is_on)) }
    }

    /// The name, with underscores between its words.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The value, if one is advised.
    pub fn value(&self) -> Option<&SettingValue> {
        self.value.as_ref()
    }
}

impl From<&'static str> for Setting {
    fn from(name: &'static str) -> Self {
        Self { name: name.into(), value: None }
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.value {
            None => f.write_str(&self.name),
            Some(SettingValue::Switch(is_on)) => write!(f, "{}: {is_on}", self.name),
            Some(SettingValue::Text(text)) => write!(f, "{}: {text}", self.name),
        }
    }
}
