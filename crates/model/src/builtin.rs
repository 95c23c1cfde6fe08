//! The built-in models, which are files in the model language.

macro_rules! built_ins {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("builtin/", $name, ".toml")))),*]
    };
}

/// Each name with its file.
pub const BUILT_INS: [(&str, &str); 11] =
    built_ins!["si", "sis", "sir", "sirs", "seir", "seirs", "seird", "msir", "mseirs", "logistic", "bernoulli"];
