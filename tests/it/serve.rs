//! The local server, over HTTP. The page itself is tested in a browser, by `web/test`.

mod client;

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;

use client::{Reply, Served};
use epicover::{Example, html_report, workbook_report};
use serde_json::{Value, json};

use crate::support::{epicover, examples};

const TOWNS: &str = r#"model = { use = "sir" }
parameters = { beta = 0.4, gamma = 0.2 }
centres = { file = "FILE" }
run = { until = 50 }
"#;
const TABLE: &str = "centre,S,I\nhill,90,1\nport,50,2\n";

/// Far more work than any test waits for.
const ENDLESS: &str = r#"model = { use = "sis" }
parameters = { beta = 0.4, gamma = 0.2 }
initial = { S = 1000, I = 1000 }
run = { until = 500, method = "gillespie", runs = 1000000 }
"#;

fn order(text: &str) -> String {
    json!({ "name": "mine.toml", "text": text }).to_string()
}

fn eyam() -> &'static Example {
    Example::named("eyam").unwrap()
}

/// An endless job, once it is past waiting for its turn.
fn begin_endless(server: &Served) -> Reply {
    let mut reply = server.post("/live", order(ENDLESS));
    reply.event(|event| event["progress"]["task"].as_str().is_some_and(|task| !task.starts_with("waiting")));
    reply
}

#[test]
fn the_page_comes_from_the_binary_and_nothing_from_disk() {
    let server = Served::start(examples(), &["eyam.toml"]);
    assert!(server.host.starts_with("127.0.0.1:"));
    let page = server.get("/?x=1");
    assert!(page.head.contains("Content-Security-Policy: default-src 'none'; script-src 'self';"));
    assert!(page.text().contains("<textarea"));
    let scenarios: Value = serde_json::from_str(&server.get("/scenarios.json").text()).unwrap();
    assert_eq!(scenarios["given"], json!({ "name": "eyam.toml", "text": eyam().text }));
    for path in ["/eyam.toml", "/../Cargo.toml", "/live"] {
        assert_eq!(server.get(path).status, 404);
    }
}

#[test]
fn only_its_own_host_and_origin_are_answered() {
    let server = Served::start(examples(), &[]);
    let status = |headers: &str| server.send(&format!("GET / HTTP/1.1\n{headers}"), &[]).status;
    assert_eq!(status("Host: localhost:9000\nOrigin: http://localhost:9000\n"), 200);
    for headers in [
        "",
        "Host: other.example\n",
        "Host: localhost.other.example\n",
        "Host: localhost:1@other.example\n",
        "Host: localhost\nHost: other.example\n",
        "Host: localhost\nOrigin: http://other.example\n",
        "Host: localhost:9000\nOrigin: http://localhost:9001\n",
        "Host: localhost\nOrigin: null\n",
        "Host: localhost\nOrigin: http://lócalhost\n",
    ] {
        assert_eq!(status(headers), 403, "{headers}");
    }
}

#[test]
fn bad_and_oversized_requests_are_refused_and_the_server_lives() {
    let server = Served::start(examples(), &[]);
    assert_eq!(server.post("/live", "{").status, 400);
    assert_eq!(server.post("/live", r#"{"name":"a","text":"","files":[{"name":"b","size":9}]}"#).status, 400);
    assert_eq!(server.post("/live", vec![b' '; (64 << 20) + 1]).status, 413);
    let claim = "POST /live HTTP/1.1\nHost: localhost\nContent-Length: 900000000000000\n";
    assert_eq!(server.send(claim, &[]).status, 413);
    let chunks = format!("100000\r\n{}\r\n", " ".repeat(1 << 20)).repeat(65);
    let undeclared = "POST /live HTTP/1.1\nHost: localhost\nTransfer-Encoding: chunked\n";
    assert_eq!(server.send(undeclared, chunks.as_bytes()).status, 413);
    assert_eq!(server.get("/").status, 200);
}

#[test]
fn a_result_comes_with_sliders_and_can_be_pinned() {
    let server = Served::start(examples(), &[]);
    let mut reply = server.post("/live", order(eyam().text));
    assert_eq!(reply.event(|_| true)["sliders"][0]["value"], 4.4773);
    let first: Value = serde_json::from_slice(&reply.outcome().unwrap()).unwrap();
    let pinned = json!({ "name": "a", "text": eyam().text.replace("4.4773", "5"), "pinned": first["pin"] });
    let second: Value = serde_json::from_slice(&server.post("/live", pinned.to_string()).outcome().unwrap()).unwrap();
    let has_pin = |live: &Value| live["html"].as_str().unwrap().contains("pinned");
    assert!(!has_pin(&first) && has_pin(&second));
}

#[test]
fn interventions_and_treaties_have_sliders() {
    let text = "interventions.lockdown = { start = 20, times = 2 }\ntreaties.layer.share = 0.9\n\
                catastrophe = { frequency = 0.05, return_periods = [10, 200] }";
    let event = Served::start(examples(), &[]).post("/live", order(text)).event(|_| true);
    let sliders = event["sliders"].as_array().unwrap().iter();
    let found: Value = sliders.map(|each| json!([each["label"], each["is_whole"], each["is_share"]])).collect();
    let expected = json!([
        ["lockdown.start", false, false],
        ["lockdown.times", true, false],
        ["frequency", false, false],
        ["layer.share", false, true]
    ]);
    assert_eq!(found, expected);
}

#[test]
fn the_quick_and_the_slow_sections_together_are_those_of_the_report() {
    let (server, example) = (Served::start(examples(), &[]), Example::named("influenza").unwrap());
    let live = |slow: bool| -> Value {
        let request = json!({ "name": "a", "text": example.text, "slow": slow });
        serde_json::from_slice(&server.post("/live", request.to_string()).outcome().unwrap()).unwrap()
    };
    let headings = |html: &str| -> Vec<String> {
        html.split("<h2>").skip(1).map(|rest| rest.split('<').next().unwrap().to_owned()).collect()
    };
    let (quick, slow) = (live(false), live(true));
    assert_eq!(quick["has_slow"], true);
    let [quick, slow] = [quick, slow].map(|live| headings(live["html"].as_str().unwrap()));
    assert!(!quick.is_empty() && !slow.is_empty());
    let (mut shown, mut printed) =
        ([quick, slow].concat(), headings(&html_report(&example.scenario().unwrap()).unwrap()));
    assert_eq!(printed.pop().unwrap(), "How to reproduce this");
    shown.sort();
    printed.sort();
    assert_eq!(shown, printed);
}

#[test]
fn downloads_are_the_reports_of_the_command() {
    let (server, scenario) = (Served::start(examples(), &[]), eyam().scenario().unwrap());
    let download = |path: &str| server.post(path, order(eyam().text)).outcome().unwrap();
    assert!(download("/report.html") == html_report(&scenario).unwrap().into_bytes());
    assert!(download("/report.xlsx") == workbook_report(&scenario).unwrap());
}

#[test]
fn an_error_names_its_line() {
    let server = Served::start(examples(), &[]);
    let error = server.post("/live", order(&ENDLESS.replace("until", "untl"))).outcome().unwrap_err();
    assert_eq!(error["line"], 4);
    assert!(error["text"].as_str().unwrap().contains("did you mean `until`"));
}

#[test]
fn data_files_come_only_from_the_scenarios_folder_or_the_page() {
    let outer = tempfile::tempdir().unwrap();
    let (inner, outside) = (outer.path().join("inner"), outer.path().join("outside.csv"));
    fs::create_dir(&inner).unwrap();
    for path in [&outside, &inner.join("inside.csv")] {
        fs::write(path, TABLE).unwrap();
    }
    fs::write(inner.join("broken.toml"), "not = = TOML").unwrap();
    let read = |server: &Served, file: &str| server.post("/live", order(&TOWNS.replace("FILE", file))).outcome();

    let server = Served::start(outer.path(), &["inner/broken.toml"]);
    assert!(read(&server, "inside.csv").is_ok());
    for file in ["../outside.csv", &outside.to_str().unwrap().replace('\\', "/")] {
        assert!(read(&server, file).unwrap_err()["text"].as_str().unwrap().contains("inside the scenario's folder"));
    }

    let server = Served::start(&inner, &[]);
    assert_eq!(read(&server, "inside.csv").unwrap_err()["data_file"], "inside.csv");
    let files = json!([{ "name": "other.csv", "size": 2 }, { "name": "t.csv", "size": TABLE.len() }]);
    let head = json!({ "name": "a", "text": TOWNS.replace("FILE", "data/t.csv"), "files": files });
    assert!(server.post("/live", format!("{head}\nxx{TABLE}")).outcome().is_ok());
}

#[test]
fn a_short_ensemble_is_answered_beside_a_long_one() {
    let server = Served::start(examples(), &["--time-limit", "60"]);
    let mut long = server.post("/live", order(ENDLESS));
    long.event(|event| event["progress"]["finished"].is_number());
    let short = ENDLESS.replace("1000000", "200").replace("500", "5");
    assert!(server.post("/live", order(&short)).outcome().is_ok());
}

#[test]
fn work_is_limited_and_hanging_up_cancels_it() {
    let server = Served::start(examples(), &[]);
    let running: Vec<Reply> = (0..8).map(|_| begin_endless(&server)).collect();
    let mut ninth = server.post("/live", order(eyam().text));
    assert_eq!(ninth.event(|event| event["sliders"].is_null())["progress"]["task"], "waiting for other work to end");
    drop(running);
    assert!(ninth.outcome().is_ok());
}

#[test]
fn work_past_the_time_limit_is_stopped() {
    let server = Served::start(examples(), &["--time-limit", "1"]);
    let error = server.post("/live", order(ENDLESS)).outcome().unwrap_err();
    assert!(error["text"].as_str().unwrap().contains("time limit of 1 s"));
}

#[cfg(unix)]
#[test]
fn ctrl_c_stops_the_server_in_the_middle_of_work() {
    let mut server = Served::start(examples(), &[]);
    let running = begin_endless(&server);
    server.interrupt();
    assert!(running.outcome().unwrap_err()["text"].as_str().unwrap().contains("the server was stopped"));
    assert_eq!(server.child.wait().unwrap().code(), Some(0));
}

#[cfg(unix)]
#[test]
fn an_ignored_interrupt_stays_ignored() {
    let server = Served::start_after("trap '' INT", examples());
    server.interrupt();
    std::thread::sleep(std::time::Duration::from_millis(300));
    assert!(server.post("/live", order(eyam().text)).outcome().is_ok());
}

#[cfg(unix)]
#[test]
fn idle_and_stalled_connections_hold_up_nobody_and_push_out_no_job() {
    for files in [256, 40] {
        let server = Served::start_after(&format!("ulimit -n {files}"), examples());
        let mut running = begin_endless(&server);
        let starts = ["", "GET / HT", "POST /live HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{"];
        let connect = |start: &&str| {
            let mut socket = TcpStream::connect(&server.host).unwrap();
            socket.write_all(start.as_bytes()).unwrap();
            socket
        };
        let mut idle: Vec<TcpStream> = starts.iter().cycle().take(files + 20).map(connect).collect();
        assert_eq!(server.get("/").status, 200);
        assert!(server.post("/live", order(eyam().text)).outcome().is_ok());
        // The oldest has made room, while the newest has not waited so long as to time out.
        assert_eq!(idle[0].read(&mut [0]).unwrap(), 0);
        let newest = idle.last_mut().unwrap();
        newest.set_nonblocking(true).unwrap();
        assert_eq!(newest.read(&mut [0]).unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
        server.interrupt();
        assert!(running.event(|event| event["error"].is_object())["error"]["text"].to_string().contains("stopped"));
    }
}

#[cfg(unix)]
#[test]
fn refused_uploads_leave_no_descriptor_behind() {
    let server = Served::start_after("ulimit -n 24", examples());
    for length in [100 << 20, u64::from(u32::MAX)].into_iter().cycle().take(60) {
        let reply = server.send(&format!("POST /live HTTP/1.1\nHost: localhost\nContent-Length: {length}\n"), b"{");
        assert_eq!(reply.status, 413);
        assert!(reply.text().contains("limit of 64 MB"));
    }
}

#[test]
fn any_cookie_is_ignored_and_huge_headers_are_refused() {
    let server = Served::start(examples(), &[]);
    let status =
        |cookie: &str| server.send(&format!("GET / HTTP/1.1\nHost: localhost\nCookie: a={cookie}\n"), &[]).status;
    assert_eq!(status("Čačak"), 200);
    assert_eq!(status(&"x".repeat(100_000)), 200);
    assert_eq!(status(&"x".repeat(10 << 20)), 431);
}

#[test]
fn a_taken_port_or_a_missing_file_is_the_inputs_fault() {
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    for (arguments, cause) in [(&["serve", "--port", &port][..], "--port"), (&["serve", "absent.toml"], "absent.toml")]
    {
        let output = epicover(examples(), arguments);
        assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0));
        assert!(String::from_utf8_lossy(&output.stderr).contains(cause));
    }
}
