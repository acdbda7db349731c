//! Findings as SARIF 2.1.0, which code hosts and editors show beside the source.

use std::path::Path;

use percent_encoding::percent_encode;
use pointsto::questions::SourceLine;
use pointsto::{Place, Program};

use super::output::ESCAPED_IN_PATHS;
use super::prelude::*;

/// What relative paths start from: the folder that the command ran in.
const ROOT: &str = "SRCROOT";

pub struct Finding {
    /// Such as `path` or `taint/command`.
    pub rule: String,
    /// What all findings of that rule have in common.
    pub title: &'static str,
    /// Its line and its message.
    pub at: Remark,
    /// The steps that lead there, if it has any.
    pub flow: Vec<Remark>,
}

pub struct Remark {
    position: Option<Place>,
    function: String,
    text: String,
}

impl Remark {
    pub fn new(program: &Program, line: &SourceLine<'_>, text: String) -> Self {
        Self {
            position: line.position.clone(),
            function: program.function_name(line.function).to_owned(),
            text,
        }
    }

    /// Brackets in a message would make a link.
    fn message(&self) -> Value {
        json!({"text": self.text.replace('\\', "\\\\").replace('[', "\\[").replace(']', "\\]")})
    }

    /// It has no column, as compilers count those in bytes, and SARIF in characters.
    fn location(&self, root: &Path) -> Value {
        let mut location =
            json!({"logicalLocations": [{"fullyQualifiedName": self.function, "kind": "function"}]});
        if let Some(place) = &self.position {
            let path = Path::new(&*place.file);
            let file = match path.strip_prefix(root).or(path.strip_prefix(".")).unwrap_or(path) {
                inside if inside.is_relative() => json!({"uri": encoded(inside), "uriBaseId": ROOT}),
                _ => json!({"uri": format!("file://{}", encoded(path))}),
            };
            location["physicalLocation"] =
                json!({"artifactLocation": file, "region": {"startLine": place.line}});
        }
        location
    }
}

fn encoded(path: &Path) -> String {
    percent_encode(path.as_os_str().as_encoded_bytes(), ESCAPED_IN_PATHS).to_string()
}

pub fn write(
    out: &mut Out,
    findings: &[Finding],
    notes: &[String],
    are_errors: bool,
    is_one_line: bool,
) -> io::Result<()> {
    let root = std::env::current_dir().unwrap_or_else(|_| "/".into());
    let rules = std::collections::BTreeMap::from_iter(findings.iter().map(|it| (&it.rule, it.title)));
    let rules = rules.into_iter().map(|(id, title)| json!({"id": id, "shortDescription": {"text": title}}));
    let step = |step: &Remark| {
        let mut location = step.location(&root);
        location["message"] = step.message();
        json!({"location": location})
    };
    let result = |Finding { rule, at, flow, .. }: &Finding| {
        let level = if are_errors { "error" } else { "warning" };
        let mut result = json!({"ruleId": rule, "level": level, "message": at.message(), "locations": [at.location(&root)]});
        if !flow.is_empty() {
            result["codeFlows"] =
                json!([{"threadFlows": [{"locations": Vec::from_iter(flow.iter().map(step))}]}]);
        }
        result
    };
    let notes = Vec::from_iter(notes.iter().map(|it| json!({"level": "note", "message": {"text": it}})));
    let log = json!({
        "$schema": "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {"name": "pointsto", "version": env!("CARGO_PKG_VERSION"), "rules": Vec::from_iter(rules)}},
            "originalUriBaseIds": {ROOT: {"uri": format!("file://{}", encoded(&root.join("")))}},
            "invocations": [{"executionSuccessful": true, "toolExecutionNotifications": notes}],
            "results": Vec::from_iter(findings.iter().map(result)),
        }],
    });
    if is_one_line { writeln!(out, "{log}") } else { writeln!(out, "{log:#}") }
}
