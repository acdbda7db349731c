//! The connections between processes: how they meet, check that they have the same work, and notice a death.
//!
//! Timely would wait for ever for a peer, and panic when one dies. So it gets these links in place of sockets.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::thread;
use std::time::{Duration, Instant};

use timely::communication::allocator::zero_copy::stream::Stream;

use super::workers::Event;
use crate::datalog::engine::Differential;
use crate::error::{Error, ErrorKind, Result};
use crate::store::Digest;

const GREETING: &[u8; 16] = b"pointsto cluster";
const RETRY: Duration = Duration::from_millis(20);
/// What connects and does not greet within this time is no peer.
const STRANGER: Duration = Duration::from_secs(2);
/// After the greeting, data goes in frames that start with their length. These two lengths have no data.
const HEARTBEAT: u32 = u32::MAX;
const FAREWELL: u32 = 0;
const LONGEST_FRAME: usize = 1 << 20;

/// What processes must agree on, each with how a message names it.
pub type Terms = [(&'static str, Digest); 4];

struct Hello {
    process: usize,
    threads: usize,
    digests: Vec<u8>,
}

impl Hello {
    fn write(&self, mut to: &TcpStream) -> io::Result<()> {
        let numbers = [self.process, self.threads].map(|it| (it as u32).to_le_bytes());
        to.write_all(&[&GREETING[..], numbers.as_flattened(), &self.digests].concat())
    }

    fn read(mut from: &TcpStream, patience: Duration) -> io::Result<Self> {
        let mut bytes = [0; 16 + 8 + 4 * 16];
        from.set_read_timeout(Some(patience.max(RETRY)))?;
        from.read_exact(&mut bytes)?;
        let number = |at: usize| u32::from_le_bytes([0, 1, 2, 3].map(|it| bytes[at + it])) as usize;
        let hello = Self { process: number(16), threads: number(20).max(1), digests: bytes[24..].to_vec() };
        bytes.starts_with(GREETING).then_some(hello).ok_or(io::ErrorKind::InvalidData.into())
    }
}

fn fault(message: String) -> Error {
    Error::new(ErrorKind::Peer, message)
}

/// Meets every other process. Each listens for those after it, and calls those before it.
fn meet(settings: &Differential, own: &Hello) -> Result<Vec<Option<(TcpStream, Hello)>>> {
    let (hosts, deadline) = (&settings.hosts, Instant::now() + settings.patience);
    let left = || deadline.saturating_duration_since(Instant::now());
    let resolve = |host: &String| {
        host.to_socket_addrs()
            .map(Vec::from_iter)
            .map_err(|it| fault(format!("cannot find the host {host}: {it}")))
    };
    let addresses: Vec<Vec<SocketAddr>> = hosts.iter().map(resolve).collect::<Result<_>>()?;
    let listen = || {
        TcpListener::bind(&addresses[own.process][..]).and_then(|it| it.set_nonblocking(true).map(|()| it))
    };
    let listener = (own.process + 1 < hosts.len()).then(listen).transpose();
    let listener = listener.map_err(|it| fault(format!("cannot listen on {}: {it}", hosts[own.process])))?;
    let mut peers = Vec::from_iter(hosts.iter().map(|_| None));
    let mut called: Vec<Option<TcpStream>> = hosts.iter().map(|_| None).collect();
    let missing = |peers: &[Option<_>]| (0..hosts.len()).find(|&it| it != own.process && peers[it].is_none());
    while missing(&peers).is_some() && !left().is_zero() {
        for earlier in (0..own.process).filter(|&it| peers[it].is_none()).collect::<Vec<_>>() {
            let call = |address| {
                TcpStream::connect_timeout(address, left().clamp(RETRY, STRANGER))
                    .and_then(|it| own.write(&it).map(|()| it))
            };
            let socket =
                called[earlier].take().or_else(|| addresses[earlier].iter().find_map(|it| call(it).ok()));
            let Some(socket) = socket.filter(|it| it.set_read_timeout(Some(RETRY)).is_ok()) else { continue };
            // The answer may be slow, and meanwhile later processes wait for theirs.
            match socket.peek(&mut [0]) {
                Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut) => {
                    called[earlier] = Some(socket)
                }
                _ => {
                    peers[earlier] = Hello::read(&socket, STRANGER)
                        .ok()
                        .filter(|it| it.process == earlier)
                        .map(|it| (socket, it))
                }
            }
        }
        while let Some((socket, _)) =
            listener.as_ref().and_then(|it| it.accept().ok()).filter(|_| !left().is_zero())
        {
            let Ok(hello) = socket.set_nonblocking(false).and_then(|()| Hello::read(&socket, STRANGER))
            else {
                continue;
            };
            let _ = own.write(&socket);
            match peers.get_mut(hello.process).filter(|_| hello.process > own.process) {
                Some(free @ None) => *free = Some((socket, hello)),
                Some(Some(_)) => {
                    return Err(fault(format!(
                        "two processes were started with --process {}",
                        hello.process
                    )));
                }
                None => return Err(fault(format!("process {} has another file of hosts", hello.process))),
            }
        }
        thread::sleep(RETRY);
    }
    // One that differs is more likely the cause than one that has given up because of it.
    match missing(&peers).filter(|_| peers.iter().flatten().all(|it| it.1.digests == own.digests)) {
        Some(late) => Err(fault(format!(
            "process {late} at {} has not come within {:?}; there is no answer",
            hosts[late], settings.patience
        ))),
        None => Ok(peers),
    }
}

/// The links to the other processes, and the number of threads that all of them can run.
pub fn connect(
    settings: &Differential,
    terms: &Terms,
    events: &Sender<Event>,
) -> Result<(Vec<Option<Link>>, usize)> {
    let own = Hello {
        process: settings.process,
        threads: settings.threads(),
        digests: terms.iter().flat_map(|it| it.1.0).collect(),
    };
    let peers = if settings.hosts.len() > 1 { meet(settings, &own)? } else { vec![None] };
    let name = |process: usize| format!("process {process} at {}", settings.hosts[process]);
    for (_, hello) in peers.iter().flatten() {
        if let Some(((what, _), _)) =
            terms.iter().zip(hello.digests.chunks(16)).find(|(own, other)| own.1.0 != **other)
        {
            return Err(fault(format!("{} has {what}; all must have the same", name(hello.process))));
        }
    }
    let threads = peers.iter().flatten().map(|it| it.1.threads).fold(own.threads, usize::min);
    let link = |(socket, hello): (TcpStream, Hello)| {
        let name = name(hello.process);
        Link::new(socket, name.clone(), settings.patience, events.clone())
            .map_err(|it| fault(format!("cannot talk to {name}: {it}")))
    };
    Ok((peers.into_iter().map(|it| it.map(link).transpose()).collect::<Result<_>>()?, threads))
}

struct Shared {
    socket: TcpStream,
    /// It keeps frames whole, and says whether the farewell was sent.
    writing: Mutex<bool>,
    name: String,
    patience: Duration,
    events: Sender<Event>,
}

impl Shared {
    fn send(&self, length: u32, data: &[u8]) -> io::Result<()> {
        let mut has_left = self.writing.lock().unwrap_or_else(PoisonError::into_inner);
        if std::mem::replace(&mut *has_left, length == FAREWELL) {
            *has_left = true;
            return Ok(());
        }
        (&self.socket).write_all(&[&length.to_le_bytes(), data].concat())
    }

    /// Reports the error, and never returns to timely with it.
    fn fail(&self, error: &io::Error) -> ! {
        let cause = match error.kind() {
            io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => {
                format!("has been silent for {:?}", self.patience)
            }
            _ => "has ended before the work was done".to_owned(),
        };
        let _ = self.events.send(Event::Failed(format!("{} {cause}; there is no answer", self.name)));
        loop {
            thread::park();
        }
    }
}

#[derive(Clone)]
pub struct Link {
    shared: Arc<Shared>,
    /// The bytes of the current frame that are still to be read. `None` after the farewell.
    unread: Option<usize>,
}

impl Link {
    fn new(socket: TcpStream, name: String, patience: Duration, events: Sender<Event>) -> io::Result<Self> {
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(patience))?;
        let shared = Arc::new(Shared { socket, writing: Mutex::new(false), name, patience, events });
        let weak = Arc::downgrade(&shared);
        let beat = move || {
            while Weak::upgrade(&weak).is_some_and(|it| it.send(HEARTBEAT, &[]).is_ok()) {
                thread::sleep((patience / 8).min(Duration::from_secs(1)));
            }
        };
        thread::Builder::new().spawn(beat)?;
        Ok(Self { shared, unread: Some(0) })
    }

    /// Lets the peer know at once that this process has given up.
    pub fn cut(&self) {
        let _ = self.shared.socket.shutdown(Shutdown::Both);
    }

    fn receive(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut socket = &self.shared.socket;
        while self.unread == Some(0) {
            let mut length = [0; 4];
            socket.read_exact(&mut length)?;
            self.unread = match u32::from_le_bytes(length) {
                FAREWELL => None,
                HEARTBEAT => Some(0),
                length => Some(length as usize),
            };
        }
        let Some(unread) = &mut self.unread else { return Ok(0) };
        let count = buffer.len().min(*unread);
        *unread -= count;
        socket.read_exact(&mut buffer[..count]).map(|()| count)
    }
}

impl Read for Link {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.receive(buffer).or_else(|error| self.shared.fail(&error))
    }
}

impl Write for Link {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        let data = &data[..data.len().min(LONGEST_FRAME)];
        let sent = if data.is_empty() { Ok(()) } else { self.shared.send(data.len() as u32, data) };
        sent.map(|()| data.len()).or_else(|error| self.shared.fail(&error))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Link {
    fn try_clone(&self) -> io::Result<Self> {
        Ok(self.clone())
    }

    fn set_nonblocking(&self, _: bool) -> io::Result<()> {
        Ok(())
    }

    fn shutdown(&self, _: Shutdown) -> io::Result<()> {
        self.shared.send(FAREWELL, &[]).or_else(|error| self.shared.fail(&error))
    }
}
