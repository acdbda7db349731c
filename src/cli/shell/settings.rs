//! The shell's own arguments, which it passes on to every command that takes them.

use std::ffi::{OsStr, OsString};

use clap::parser::ValueSource;

use super::typed::Typed;

/// These have had their effect on a program that was turned into facts.
const FOR_COMPILED: [&str; 6] = ["input-format", "keep-ir", "exclude", "models", "entry", "allocator"];

#[derive(Clone, Default)]
pub struct Settings {
    /// Each long name, with its value unless it is a flag.
    options: Vec<(String, Option<OsString>)>,
    inputs: Vec<OsString>,
    clang_flags: Vec<OsString>,
}

impl Settings {
    pub fn of_this_run(parser: &clap::Command) -> Self {
        let (matches, mut settings) = (parser.clone().get_matches(), Self::default());
        let Some((command, matches)) =
            parser.find_subcommand("shell").zip(matches.subcommand_matches("shell"))
        else {
            return settings;
        };
        for argument in command.get_arguments() {
            let id = argument.get_id().as_str();
            let is_given = matches.value_source(id) == Some(ValueSource::CommandLine);
            let values = matches.get_raw(id).filter(|_| is_given).into_iter().flatten().map(OsStr::to_owned);
            let has_value = argument.get_action().takes_values();
            match argument.get_long() {
                Some(long) => {
                    settings.options.extend(values.map(|it| (long.to_owned(), has_value.then_some(it))))
                }
                None if argument.is_last_set() => settings.clang_flags.extend(values),
                None => settings.inputs.extend(values),
            }
        }
        // The files of typed lines must not stand in for the project.
        if settings.inputs.is_empty() {
            settings.inputs.extend(pointsto::Project::find().map(OsString::from));
        }
        settings
    }

    pub fn set(&mut self, option: &str, value: Option<&str>) {
        self.options.retain(|it| it.0 != option);
        self.options.extend(value.map(|value| (option.to_owned(), Some(value.into()))));
    }

    pub fn is_json(&self) -> bool {
        self.options
            .iter()
            .any(|(name, value)| name == "format" && value.as_ref().is_some_and(|it| it == "json"))
    }

    /// A whole command line. The typed words come after the shell's options, and so override them.
    pub fn arguments(&self, parser: &clap::Command, words: &[&str], typed: &Typed) -> Vec<OsString> {
        let (name, rest) = words.split_first().unwrap_or((&"", &[]));
        let mut line = vec!["pointsto".into(), name.into()];
        let known =
            Vec::from_iter(parser.find_subcommand(name).into_iter().flat_map(clap::Command::get_arguments));
        for (option, value) in &self.options {
            let is_spent = typed.stands_for_inputs() && FOR_COMPILED.contains(&option.as_str());
            let is_own = *name == "compare" && option == "analysis";
            if !is_spent && !is_own && known.iter().any(|it| it.get_long() == Some(option)) {
                let value = value.iter().flat_map(|value| ["=".as_ref(), value.as_os_str()]);
                line.push(["--".as_ref(), option.as_ref()].into_iter().chain(value).collect());
            }
        }
        line.extend(rest.iter().map(OsString::from));
        if known.iter().any(|it| it.get_id() == "inputs") {
            line.extend(
                self.inputs.iter().filter(|_| !typed.stands_for_inputs()).cloned().chain(typed.files()),
            );
            if !self.clang_flags.is_empty() && !typed.stands_for_inputs() {
                line.extend(["--".into()].into_iter().chain(self.clang_flags.iter().cloned()));
            }
        }
        line
    }
}
