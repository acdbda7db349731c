//! The examples of the README and the docs, the completions and the man pages.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{Folder, Run, has_clang};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn pages() -> Vec<String> {
    let docs = fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let paths = docs.filter(|path| path.is_file()).chain([Path::new(ROOT).join("README.md")]);
    paths.map(|path| fs::read_to_string(path).unwrap()).collect()
}

/// The lines of each block of code in a language.
fn blocks(language: &str) -> Vec<String> {
    let fence = format!("```{language}\n");
    let of_page = |page: &String| {
        Vec::from_iter(page.split(&fence).skip(1).map(|it| it.split("```").next().unwrap().to_owned()))
    };
    pages().iter().flat_map(of_page).collect()
}

/// Runs a line in the checkout. `POINTSTO_INSTALLED` names a folder with another build of the command.
fn shell(line: &str) -> Run {
    let built = Path::new(env!("CARGO_BIN_EXE_pointsto")).parent().unwrap().to_owned();
    let folder = std::env::var_os("POINTSTO_INSTALLED").map_or(built, PathBuf::from);
    let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap_or_default());
    Run::of(
        std::process::Command::new("sh")
            .args(["-c", line])
            .current_dir(ROOT)
            .env("PATH", path)
            .env("POINTSTO_CACHE", "off"),
    )
}

#[test]
fn each_console_example_prints_what_it_shows() {
    let (mut count, mut faults) = (0, Vec::new());
    for example in blocks("console")
        .iter()
        .flat_map(|block| Vec::from_iter(format!("\n{block}").split("\n$ ").skip(1).map(str::to_owned)))
    {
        let (line, shown) = example.split_once('\n').unwrap_or((&example, ""));
        if !line.contains(".c") || has_clang() {
            let run = shell(line);
            if run.status != Some(0) || run.stdout.trim_end() != shown.trim_end() {
                faults.push(format!("$ {line}\n{}{}", run.stdout, run.stderr));
            }
            count += 1;
        }
    }
    assert!(faults.is_empty() && count >= 5, "{count} examples:\n{}", faults.join("\n"));
}

#[test]
fn each_command_line_has_options_that_exist() {
    let (folder, blocks) = (Folder::with(&[]), blocks("sh"));
    let lines = Vec::from_iter(
        blocks.iter().flat_map(|block| block.lines()).filter_map(|line| line.strip_prefix("pointsto ")),
    );
    for line in &lines {
        let arguments = [" > ", " | "].iter().fold(*line, |line, end| line.split(end).next().unwrap());
        let run = folder.run(arguments);
        assert!(
            run.status == Some(0) || run.stderr.starts_with("error: cannot read"),
            "{line}\n{}",
            run.stderr
        );
    }
    assert!(lines.len() > 10);
}

#[test]
fn completions_and_man_pages_have_every_command() {
    let folder = Folder::with(&[]);
    let (script, page) = (folder.run("completions bash").stdout, folder.run("man").stdout);
    folder.run("man --out man1").lines();
    for command in ["why", "graph", "report", "shell", "solve"] {
        assert!(
            script.contains(&format!("pointsto,{command})"))
                && page.contains(&format!("pointsto\\-{command}"))
        );
        assert!(
            fs::read_to_string(folder.path(&format!("man1/pointsto-{command}.1")))
                .unwrap()
                .contains("analysis")
        );
    }
}

/// `cargo install --git URL` searches every folder that is not hidden, and refuses to choose.
#[test]
fn the_repository_shows_one_package() {
    let mut pending =
        Vec::from(["benchmarks", "docs", "rules", "src", "tests"].map(|it| Path::new(ROOT).join(it)));
    while let Some(folder) = pending.pop() {
        assert!(!folder.join("Cargo.toml").exists(), "{} is a second package", folder.display());
        let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap());
        let shown = entries.filter(|it| !it.file_name().to_string_lossy().starts_with('.'));
        pending.extend(shown.map(|it| it.path()).filter(|it| it.is_dir()));
    }
}
