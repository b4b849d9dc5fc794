//! Just enough HTTP/1.1 to send without waiting for the reply, and to hang up at any point.

use std::io;
use std::net::SocketAddr;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};

/// Dropping both halves hangs up.
pub(crate) async fn connect(server: SocketAddr) -> io::Result<(Requests, Replies)> {
    let stream = TcpStream::connect(server).await?;
    stream.set_nodelay(true)?;
    let (reader, writer) = stream.into_split();
    Ok((Requests(writer), Replies(BufReader::new(reader))))
}

/// Makes one request, such as `GET /ledger`, on a connection of its own.
pub(crate) async fn call(server: SocketAddr, request: &str) -> io::Result<Reply> {
    let (mut requests, mut replies) = connect(server).await?;
    requests.send(request).await?;
    replies.next().await
}

pub(crate) struct Requests(OwnedWriteHalf);

impl Requests {
    pub(crate) async fn send(&mut self, request: &str) -> io::Result<()> {
        self.0.write_all(format!("{request} HTTP/1.1\r\nhost: localhost\r\n\r\n").as_bytes()).await
    }
}

pub(crate) struct Replies(BufReader<OwnedReadHalf>);

impl Replies {
    pub(crate) async fn next(&mut self) -> io::Result<Reply> {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            if self.0.read_line(&mut head).await? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
        let (status, length) = number_after("HTTP/1.1", &head)
            .zip(number_after("content-length:", &head))
            .ok_or_else(|| io::Error::other(format!("malformed reply: {head}")))?;
        let mut body = String::new();
        (&mut self.0).take(length).read_to_string(&mut body).await?;
        Ok(Reply { status, body })
    }
}

#[derive(Debug)]
pub(crate) struct Reply {
    pub(crate) status: u64,
    pub(crate) body: String,
}

impl Reply {
    /// The number on the body's line that starts with `name`.
    #[track_caller]
    pub(crate) fn number(&self, name: &str) -> u64 {
        number_after(name, &self.body).unwrap_or_else(|| panic!("no `{name}` in {self:?}"))
    }
}

fn number_after(name: &str, text: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse().ok()
}
