//! `lsp`, driven by Neovim, and by a client that sends what no editor would.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::{Value, json};

use crate::support::{Folder, Run, has_clang, has_tool};

const HOOKS: &str = include_str!("../../docs/examples/hooks.c");

#[test]
fn neovim_hovers_jumps_and_follows_edits() {
    if !has_tool("nvim") || !has_clang() {
        return;
    }
    let setup =
        include_str!("../../docs/exploring.md").split("```").find_map(|it| it.strip_prefix("lua\n")).unwrap();
    let folder = Folder::with(&[
        ("src/hooks.c", &HOOKS.replace("#include <stdlib.h>", "#include HEADER")),
        ("init.lua", setup),
        ("test.lua", include_str!("../editor/neovim.lua")),
    ]);
    // It compiles only with the flags of the database.
    let entry = json!({"directory": folder.path(""), "file": "src/hooks.c", "arguments": ["cc", "-DHEADER=<stdlib.h>", "src/hooks.c"]});
    folder.write("build/compile_commands.json", json!([entry]).to_string());
    let built = Path::new(env!("CARGO_BIN_EXE_pointsto")).parent().unwrap();
    let mut editor = Command::new("nvim");
    editor
        .args(["--headless", "--clean", "-n", "-c", "luafile test.lua", "-c", "cquit"])
        .current_dir(folder.path(""));
    editor.env("PATH", format!("{}:{}", built.display(), std::env::var("PATH").unwrap()));
    editor.envs(
        ["POINTSTO_CACHE", "XDG_CACHE_HOME", "XDG_STATE_HOME", "XDG_DATA_HOME"]
            .map(|it| (it, folder.path(it))),
    );
    Run::of(&mut editor).lines();

    let seen: Value = serde_json::from_slice(&fs::read(folder.path("seen.json")).unwrap()).unwrap();
    let call = |callee: &str| format!("this indirect call may reach (1) {callee}");
    let expected = json!({
        "pointer": "made may point to (1) heap@hooks.c:11",
        "field": "hook->data may point to (1) count hooks.c:6",
        "call": call("bump hooks.c:7"),
        "number": "nothing",
        "callee": "7 bump",
        "site": "11 malloc",
        "writers": [7],
        "caller": "fire through a pointer 17",
        "why": ["1@17", "2@17", "3@13", "4@21", "5@21"],
        "unsaved": "9 bump",
        "edited": call("show hooks.c:10"),
        "diagnostics": 0,
        "broken": call("show hooks.c:10 This is the last good answer; the program has failed to build since."),
        "mended": call("bump hooks.c:9"),
    });
    assert_eq!(seen, expected, "{seen:#}");
}

struct Client {
    server: Child,
    output: BufReader<ChildStdout>,
    folder: Folder,
}

impl Client {
    fn start(folder: Folder, arguments: &str) -> Self {
        let mut server =
            folder.command(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Self { output: BufReader::new(server.stdout.take().unwrap()), server, folder }
    }

    fn started(folder: Folder, arguments: &str) -> Self {
        let mut client = Self::start(folder, arguments);
        client.ask("initialize", json!({"capabilities": {"window": {"workDoneProgress": true}}}));
        client.notify("initialized", json!({}));
        client
    }

    fn send(&mut self, text: &str) {
        write!(self.server.stdin.as_ref().unwrap(), "Content-Length: {}\r\n\r\n{text}", text.len()).unwrap();
    }

    fn notify(&mut self, method: &str, params: Value) {
        self.send(&json!({"jsonrpc": "2.0", "method": method, "params": params}).to_string());
    }

    fn receive(&mut self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        loop {
            let header = String::from_iter(self.output.by_ref().lines().take(2).map(Result::unwrap));
            let mut body = vec![0; header.rsplit(' ').next().unwrap().parse().expect("the server runs")];
            self.output.read_exact(&mut body).unwrap();
            let message = serde_json::from_slice(&body).unwrap();
            if is_wanted(&message) {
                return message;
            }
        }
    }

    fn await_solve(&mut self) -> Value {
        self.receive(|it| it["params"]["value"]["kind"] == "end")["params"]["value"]["message"].take()
    }

    /// The result, or the error's code.
    fn ask(&mut self, method: &str, params: Value) -> Value {
        self.send(&json!({"jsonrpc": "2.0", "id": "asked", "method": method, "params": params}).to_string());
        let response = self.receive(|it| it["id"] == "asked");
        response.get("result").unwrap_or(&response["error"]["code"]).clone()
    }

    fn document(&self, file: &str) -> Value {
        json!({"uri": format!("file://{}", self.folder.path(file).display()).replace(' ', "%20")})
    }

    fn open(&mut self, file: &str) {
        let mut document = self.document(file);
        document["text"] =
            fs::read_to_string(self.folder.path(file)).unwrap().trim_start_matches('\u{feff}').into();
        self.notify("textDocument/didOpen", json!({"textDocument": document}));
    }

    /// Asks about the last character of some text.
    fn ask_at(&mut self, method: &str, file: &str, text: &str) -> Value {
        let source = fs::read_to_string(self.folder.path(file)).unwrap().replace('\u{feff}', "");
        let before = &source[..source.find(text).expect(text) + text.len() - 1];
        let (line, last) = before.split('\n').enumerate().last().unwrap();
        let position = json!({"line": line, "character": last.encode_utf16().count()});
        self.ask(method, json!({"textDocument": self.document(file), "position": position}))
    }

    fn hover(&mut self, file: &str, text: &str) -> String {
        let hover = self.ask_at("textDocument/hover", file, text);
        Vec::from_iter(hover["contents"]["value"].as_str().unwrap_or_default().split_whitespace()).join(" ")
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        let _ = self.server.wait();
    }
}

/// The file's name and the line of each location.
fn places(locations: &Value) -> Vec<String> {
    let place = |it: &Value| {
        let file = it["uri"].as_str().unwrap().rsplit('/').next().unwrap();
        format!("{file}:{}", it["range"]["start"]["line"].as_u64().unwrap() + 1)
    };
    locations.as_array().expect("locations").iter().map(place).collect()
}

#[test]
fn the_server_outlives_bad_requests() {
    let folder = Folder::with(&[("a b/é.pt", "\u{feff}p = &x;\r\nq = p;\r\n")]);
    let mut client = Client::start(folder, "lsp --threads 1");
    assert_eq!(client.ask("textDocument/hover", json!({})), -32002);
    client.ask("initialize", json!({"capabilities": {"window": {"workDoneProgress": true}}}));
    client.open("a b/é.pt");
    assert_eq!(client.await_solve(), "solved");

    client.send("{not json");
    assert_eq!(client.receive(|it| it.get("error").is_some())["error"]["code"], -32700);
    assert_eq!(client.ask("no/such/method", json!({})), -32601);
    let (document, far) = (client.document("a b/é.pt"), json!({"line": u32::MAX, "character": u32::MAX}));
    for method in ["hover", "definition", "references", "prepareCallHierarchy", "codeAction"] {
        let mut ask = |params| client.ask(&format!("textDocument/{method}"), params);
        assert_eq!(ask(json!([1])), -32602);
        assert_eq!(ask(json!({"textDocument": document, "position": {"line": -1, "character": 0}})), -32602);
        for document in [&document, &json!({"uri": "untitled:1"}), &json!({"uri": "file:///%ff%00"})] {
            let result = ask(json!({"textDocument": document, "position": far}));
            assert!(result.is_null() || result == json!([]), "{result}");
        }
    }
    assert_eq!(client.ask("callHierarchy/incomingCalls", json!({"item": {"data": "gone"}})), json!([]));
    let why = |arguments| json!({"command": "pointsto.why", "arguments": arguments});
    assert_eq!(client.ask("workspace/executeCommand", why(json!(["nothing", "x"]))), -32803);
    assert_eq!(client.ask("workspace/executeCommand", why(json!(["q"]))), -32602);
    client.notify("textDocument/didChange", json!({"textDocument": document, "contentChanges": 1}));
    let change = json!({"range": {"start": far, "end": {"line": 0, "character": 0}}, "text": "r = q;"});
    client.notify("textDocument/didChange", json!({"textDocument": document, "contentChanges": [change]}));

    assert_eq!(
        [client.hover("a b/é.pt", "p"), client.hover("a b/é.pt", "q")].map(|it| it[..20].to_owned()),
        ["p may point to (1) x", "q may point to (1) x"]
    );
    let steps = client.ask("workspace/executeCommand", why(json!(["q", "x"])));
    assert_eq!(places(&steps), ["é.pt:2", "é.pt:1"]);
    assert_eq!(client.ask("shutdown", Value::Null), Value::Null);
    client.notify("exit", Value::Null);
    assert_eq!(client.server.wait().unwrap().code(), Some(0));
}

#[test]
fn a_project_that_has_never_built_says_why_until_it_does() {
    let folder = Folder::with(&[("pointsto.toml", "inputs = ['a.pt', 'b.pt']"), ("a.pt", "q = p;")]);
    let mut client = Client::started(folder, "lsp");
    assert_eq!(client.await_solve(), "failed");
    assert!(client.hover("a.pt", "q").contains("b.pt: no such file"));
    client.folder.write("b.pt", "p = &x;");
    client.notify("workspace/didChangeWatchedFiles", json!({"changes": [client.document("b.pt")]}));
    assert_eq!(client.await_solve(), "solved");
    assert!(client.hover("a.pt", "q").starts_with("q may point to (1) x"));
}

#[test]
fn namesakes_in_cpp_are_kept_apart() {
    if !has_clang() {
        return;
    }
    let folder = Folder::with(&[
        ("main.cpp", include_str!("../report/main.cpp")),
        ("store.cpp", include_str!("../report/store.cpp")),
        ("store.h", include_str!("../report/store.h")),
    ]);
    let mut client = Client::started(folder, "lsp main.cpp store.cpp");
    assert_eq!(client.await_solve(), "solved");
    let mut found =
        |method: &str, file, text| places(&client.ask_at(&format!("textDocument/{method}"), file, text));
    assert_eq!(found("definition", "main.cpp", "source->Get"), ["store.cpp:38", "store.cpp:28"]);
    assert_eq!(found("definition", "store.cpp", "source->Get"), ["store.cpp:28"]);
    assert_eq!(found("definition", "store.cpp", "next) visit"), ["main.cpp:23"]);
    assert_eq!(found("definition", "main.cpp", "Entry *again"), ["store.cpp:13"]);
    assert_eq!(found("definition", "main.cpp", "return key"), ["main.cpp:5"]);
    assert_eq!(found("references", "store.h", "(*release"), ["store.cpp:16"]);
    assert_eq!(found("references", "store.cpp", "if (!entry || entry->key"), ["store.cpp:14"]);
    assert!(client.hover("main.cpp", "= many").contains("(80) heap@"));

    let item = client.ask_at("textDocument/prepareCallHierarchy", "store.cpp", "Cache::Get")[0].take();
    let mut neighbours = |method: &str, key: &str| {
        let calls = client.ask(&format!("callHierarchy/{method}"), json!({"item": item}));
        Value::from_iter(calls.as_array().unwrap().iter().map(|it| it[key]["name"].clone()))
    };
    assert_eq!(neighbours("outgoingCalls", "to"), json!(["Table::Get"]));
    assert_eq!(neighbours("incomingCalls", "from"), json!(["main", "Cache::operator[]"]));
}
