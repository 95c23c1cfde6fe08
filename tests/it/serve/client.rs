//! Starts `epicover serve` on a free port, and speaks HTTP to it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use serde_json::Value;

pub struct Served {
    pub child: Child,
    /// The address and port that it printed.
    pub host: String,
}

impl Served {
    pub fn start(folder: &Path, arguments: &[&str]) -> Self {
        crate::support::allow_interrupts();
        Self::spawn(Command::new(env!("CARGO_BIN_EXE_epicover")), folder, arguments)
    }

    /// Starts it from a shell that has first run `setup`.
    #[cfg(unix)]
    pub fn start_after(setup: &str, folder: &Path) -> Self {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("{setup}; exec \"$0\" \"$@\""), env!("CARGO_BIN_EXE_epicover")]);
        Self::spawn(shell, folder, &[])
    }

    #[cfg(unix)]
    pub fn interrupt(&self) {
        assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", self.child.id())]).status().unwrap().success());
    }

    fn spawn(mut command: Command, folder: &Path, arguments: &[&str]) -> Self {
        command.current_dir(folder).args(["serve", "--port", "0"]).args(arguments).stdout(Stdio::piped());
        let (mut child, mut line) = (command.spawn().unwrap(), String::new());
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        Self { child, host: line.split('/').nth(2).expect("an address").to_owned() }
    }

    /// `head` is the request line and the headers, each ending in a line break.
    pub fn send(&self, head: &str, body: &[u8]) -> Reply {
        let mut socket = TcpStream::connect(&self.host).unwrap();
        socket.write_all(&[head.replace('\n', "\r\n").as_bytes(), b"\r\n", body].concat()).unwrap();
        let (mut socket, mut head) = (BufReader::new(socket), String::new());
        while !head.ends_with("\r\n\r\n") {
            assert!(socket.read_line(&mut head).unwrap() > 0, "the reply ends after {head:?}");
        }
        Reply { status: head[9..12].parse().unwrap(), head, socket, payload: Vec::new() }
    }

    pub fn get(&self, path: &str) -> Reply {
        self.send(&format!("GET {path} HTTP/1.1\nHost: {}\n", self.host), &[])
    }

    pub fn post(&self, path: &str, body: impl AsRef<[u8]>) -> Reply {
        let (host, body) = (&self.host, body.as_ref());
        self.send(
            &format!("POST {path} HTTP/1.1\nHost: {host}\nOrigin: http://{host}\nContent-Length: {}\n", body.len()),
            body,
        )
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub struct Reply {
    pub status: u16,
    pub head: String,
    socket: BufReader<TcpStream>,
    /// What followed the latest event.
    payload: Vec<u8>,
}

impl Reply {
    pub fn text(mut self) -> String {
        let length = self.head.lines().find_map(|line| line.strip_prefix("Content-Length: ")).unwrap();
        let mut body = vec![0; length.parse().unwrap()];
        self.socket.read_exact(&mut body).unwrap();
        String::from_utf8(body).unwrap()
    }

    /// Reads a job's events, one in each chunk, up to the first that passes `test`.
    pub fn event(&mut self, test: impl Fn(&Value) -> bool) -> Value {
        loop {
            let mut size = String::new();
            self.socket.read_line(&mut size).unwrap();
            let mut chunk = vec![0; usize::from_str_radix(size.trim(), 16).unwrap() + 2];
            self.socket.read_exact(&mut chunk).unwrap();
            let end = chunk.iter().position(|&byte| byte == b'\n').unwrap();
            let event = serde_json::from_slice(&chunk[..end]).expect("another event");
            if test(&event) {
                self.payload = chunk[end + 1..chunk.len() - 2].to_vec();
                return event;
            }
        }
    }

    /// The product, or the error.
    pub fn outcome(mut self) -> Result<Vec<u8>, Value> {
        let last = self.event(|event| event["ready"] == true || event["error"].is_object());
        if last["ready"] == true { Ok(self.payload) } else { Err(last["error"].clone()) }
    }
}
