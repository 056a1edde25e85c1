//! The command's words for the settings that the engine's hints name.

use xgrove_core::diagnostic::Setting;

pub(super) fn flag(setting: &Setting) -> String {
    match setting {
        Setting::Namespace(prefix) => format!("-N {}=URI", prefix.as_deref().unwrap_or("PREFIX")),
        Setting::Variable(name) => format!("--var {name}=VALUE"),
        Setting::Field(Some(xpath)) => format!("--field 'NAME={xpath}'"),
        Setting::Field(None) => "--field".into(),
        Setting::Format(name) => format!("--format {name}"),
        Setting::Strict => "--strict".into(),
        Setting::Count => "--count".into(),
        Setting::Node => "--node".into(),
        Setting::Each => "--each".into(),
        Setting::Outline => "`xgrove outline`".into(),
    }
}
