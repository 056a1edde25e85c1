//! Stands between a node and its callers, so that a test can act while bytes are on their way.

use std::{
    io::{self, Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    sync::Arc,
    thread,
};

/// Gives a URL that leads to an address. `on_passing` is told the size of each part, in either
/// direction, before that is passed on.
pub(super) fn proxy(to: &str, on_passing: impl Fn(usize) + Send + Sync + 'static) -> String {
    let (listener, to) = (TcpListener::bind("127.0.0.1:0").unwrap(), to.to_owned());
    let (url, on_passing) =
        (format!("ws://{}", listener.local_addr().unwrap()), Arc::new(on_passing));
    thread::spawn(move || {
        for caller in listener.incoming().flatten() {
            let Ok(node) = TcpStream::connect(&to) else { continue };
            let (caller, node) = (Arc::new(caller), Arc::new(node));
            for (from, to) in [(caller.clone(), node.clone()), (node, caller)] {
                let on_passing = on_passing.clone();
                thread::spawn(move || {
                    pass(&from, &to, &*on_passing).ok();
                    [from, to].map(|end| end.shutdown(Shutdown::Both).ok())
                });
            }
        }
    });
    url
}

fn pass(mut from: &TcpStream, mut to: &TcpStream, on_passing: &dyn Fn(usize)) -> io::Result<()> {
    to.set_nodelay(true)?;
    let mut buffer = vec![0; 64 << 10];
    while let size @ 1.. = from.read(&mut buffer)? {
        on_passing(size);
        to.write_all(&buffer[..size])?;
    }
    Ok(())
}
