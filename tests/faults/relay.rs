use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

/// A loopback relay that stands for the network.
pub(crate) struct Relay {
    pub(crate) address: String,
    /// The open connections, or `None` while the network is cut.
    streams: Arc<Mutex<Option<Vec<TcpStream>>>>,
}

impl Relay {
    pub(crate) fn to(server: &str) -> Self {
        let (listener, server) = (TcpListener::bind("127.0.0.1:0").unwrap(), server.to_owned());
        let relay = Self {
            address: listener.local_addr().unwrap().to_string(),
            streams: Arc::new(Mutex::new(Some(Vec::new()))),
        };
        let streams = relay.streams.clone();
        std::thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let mut streams = streams.lock().unwrap();
                let Some((streams, far)) = streams.as_mut().zip(TcpStream::connect(&server).ok()) else { continue };
                for (from, to) in [(&near, &far), (&far, &near)] {
                    from.set_nodelay(true).unwrap();
                    let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                    std::thread::spawn(move || std::io::copy(&mut from, &mut to));
                }
                streams.extend([near, far]);
            }
        });
        relay
    }

    pub(crate) fn cut(&self) {
        for stream in self.streams.lock().unwrap().take().unwrap() {
            let _ = stream.shutdown(Shutdown::Both);
        }
    }

    pub(crate) fn restore(&self) {
        *self.streams.lock().unwrap() = Some(Vec::new());
    }
}
