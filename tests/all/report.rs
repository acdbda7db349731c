//! The HTML report, clicked through in Chromium.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use pointsto::{CallFilter, Input, Options, Solved};
use serde_json::{Value, json};

use crate::support::{Folder, Run, has_clang, has_tool};

/// The page as a browser has it once its script has run.
fn in_browser(folder: &Folder, page: &str) -> String {
    let mut browser = Command::new("chromium");
    browser.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]);
    browser.args([
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-ipc-flooding-protection",
    ]);
    // It refuses to start as root with its sandbox.
    browser.args((Run::of(Command::new("id").arg("-u")).lines() == ["0"]).then_some("--no-sandbox"));
    browser.arg(format!("--user-data-dir={}", folder.path("profile").display()));
    browser.args([
        "--virtual-time-budget=3000",
        "--dump-dom",
        &format!("file://{}", folder.path(page).display()),
    ]);
    Run::of(&mut browser).stdout
}

#[test]
fn a_report_answers_clicks_in_a_browser() {
    if !has_tool("chromium") {
        return;
    }
    let text = "addr(\"</script>\", \"<b>\")\ncopy(q, \"</script>\")\n";
    let folder = Folder::with(&[("in.facts", text)]);
    // The clicks wait for the page to follow each link. What they saw is left in the title.
    let driver = r##"<script>(async () => {
        const text = (selector) => [...document.querySelectorAll(selector)].map((it) => it.textContent).join("|");
        const click = (selector) => new Promise((done) => {
          addEventListener("hashchange", done, { once: true });
          document.querySelector(selector).click();
        });
        await click('[data-line="2"] a');
        const seen = [text("#detail h2"), text(".targets a")];
        await click(".targets a");
        seen.push(text(".step b"));
        await click('[data-view="comparison"]');
        seen.push(text("section:not([hidden]) tr:nth-child(2) td:first-child"));
        Object.assign(document.getElementById("search"), { value: "SCRIPT" }).dispatchEvent(new Event("input"));
        document.title = [...seen, text("#found a")].join(";").replace(/</g, "(").replace(/>/g, ")");
    })()</script></body>"##;
    folder.write("report.html", folder.run("report in.facts").stdout.replace("</body>", driver));
    let page = in_browser(&folder, "report.html");
    let title = page.split_once("<title>").and_then(|it| it.1.split_once("</title>")).map(|it| it.0);
    assert_eq!(title, Some("q;(b);q -) (b)|(/script) -) (b);address-taken;(/script)"));
}

/// What the report has to show, from the questions that it is not built on.
fn expected(inputs: &[PathBuf]) -> Value {
    let inputs = Vec::from_iter(inputs.iter().cloned().map(Input::Path));
    let solved = Solved::read(&inputs, &Options::default(), &"precise".parse().unwrap(), &()).unwrap();
    let analysis = solved.analysis();
    let name = |symbol: &str| match symbol.starts_with('<') {
        true => symbol.to_owned(),
        false => analysis.pointer(&format!("&{symbol}")).unwrap().targets().remove(0),
    };
    let mut filter = CallFilter::default();
    filter.without_standard = true;
    let (mut callees, mut callers) = <(BTreeMap<_, Vec<_>>, BTreeMap<_, Vec<_>>)>::default();
    for edge in analysis.call_graph(&filter).unwrap() {
        callees.entry(name(edge.caller)).or_default().push(name(edge.callee));
        callers.entry(name(edge.callee)).or_default().push(name(edge.caller));
    }
    filter.indirect = true;
    let indirect = Value::from_iter(analysis.call_graph(&filter).unwrap().iter().map(|edge| {
        let place = edge.site.as_ref().unwrap().rsplit_once(':').map(|it| it.0);
        json!({"place": place, "caller": name(edge.caller), "callees": [name(edge.callee)]})
    }));
    let listing = analysis.listing();
    let counts = BTreeMap::from_iter(listing.iter().map(|(pointer, targets)| (pointer, targets.count())));
    let names = Value::from_iter(solved.program().list_names("").into_iter().map(|it| {
        json!({
            "kind": it.kind.as_str(),
            "place": it.place,
            "standard": it.position.is_some_and(|it| it.file.contains("/include/c++/")),
            "count": counts.get(&*it.name),
            "callees": callees.remove(&it.name).unwrap_or_default(),
            "callers": callers.remove(&it.name).unwrap_or_default(),
            "name": it.name,
        })
    }));
    json!({"names": names, "indirect": indirect})
}

/// `POINTSTO_REPORT_OF` names an input to click through in place of `tests/report`.
#[test]
fn every_function_and_local_of_a_cpp_program_opens_as_itself() {
    if !has_tool("chromium") || !has_clang() {
        return;
    }
    let own = ["main.cpp", "store.cpp"]
        .map(|it| Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/report").join(it));
    let inputs = std::env::var_os("POINTSTO_REPORT_OF").map_or(own.to_vec(), |it| vec![it.into()]);
    let folder = Folder::with(&[]);
    let page = Run::of(folder.command("report").args(&inputs)).lines().join("\n");
    let expected = expected(&inputs).to_string().replace('<', r"\u003c");
    let driver = format!(
        "<script>const expected = {expected};\n{}</script></body>",
        include_str!("../report/check.js")
    );
    folder.write("report.html", page.replace("</body>", &driver));

    let page = in_browser(&folder, "report.html");
    let verdict = page.split_once("<pre id=\"verdict\">").and_then(|it| it.1.split_once("</pre>"));
    let Value::Object(verdict) = serde_json::from_str(verdict.expect("the clicks end").0).unwrap() else {
        panic!()
    };
    let (counts, faults) = (&verdict["counts"], &verdict["faults"]);
    assert_eq!(faults, &json!([]), "{counts} {faults:#}");
    let count = |key: &str| counts[key].as_u64().unwrap();
    println!("{counts}");
    assert!(count("functions") >= 20 && count("locals") >= 30 && count("calls") >= 6, "{counts}");
    assert!(count("derived") * 10 >= count("locals") * 9, "{counts}");
}
