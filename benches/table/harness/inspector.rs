//! The inspector in a process of its own, asked as its page asks it.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpStream,
    process::Stdio,
};

use lockstep_runtime::{Error, Result};
use serde_json::Value;

use super::child;

pub struct Inspector {
    address: String,
    _process: child::Background,
}

impl Inspector {
    /// Starts `view` or `run` with these arguments.
    pub fn start(arguments: &str) -> Result<Self> {
        let mut command = child::command(&format!("{arguments} --serve 127.0.0.1:0"))?;
        let mut process = child::Background::start(command.stdout(Stdio::null()).stderr(Stdio::piped()))?;
        let mut line = String::new();
        BufReader::new(process.0.stderr.as_mut().ok_or("no pipe")?).read_line(&mut line).map_err(Error::system)?;
        let address = line.split('/').nth(2).ok_or_else(|| format!("the inspector said {line}"))?;
        Ok(Self { address: address.to_owned(), _process: process })
    }

    pub fn get(&self, path: &str) -> Result<Vec<u8>> {
        self.request("GET", path, "")
    }

    pub fn post(&self, path: &str, body: &Value) -> Result<Value> {
        serde_json::from_slice(&self.request("POST", path, &body.to_string())?).map_err(Error::system)
    }

    fn request(&self, method: &str, path: &str, body: &str) -> Result<Vec<u8>> {
        let address = &self.address;
        let headers = format!("Host: {address}\r\nContent-Type: application/json\r\nContent-Length: {}", body.len());
        let mut answer = Vec::new();
        let exchange = TcpStream::connect(address).and_then(|mut stream| {
            write!(stream, "{method} {path} HTTP/1.1\r\n{headers}\r\nConnection: close\r\n\r\n{body}")?;
            stream.read_to_end(&mut answer)
        });
        exchange.map_err(Error::system)?;
        match answer.windows(4).position(|bytes| bytes == b"\r\n\r\n").filter(|_| answer.starts_with(b"HTTP/1.1 200")) {
            Some(end) => Ok(answer.split_off(end + 4)),
            None => Err(format!("{path} gave {}", String::from_utf8_lossy(&answer)).into()),
        }
    }
}
