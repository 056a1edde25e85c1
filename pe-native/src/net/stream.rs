//! A TCP stream with or without TLS. A connection changes threads after its greeting, from blocking
//! to polling or back, and so the TLS session is kept apart from the socket.

use std::{
    any::Any,
    io::{self, ErrorKind, Read, Write},
};

/// A stream, on a socket that blocks or on one that is polled.
pub(crate) struct SecurableStream<T> {
    pub tcp: T,
    tls: Option<Box<rustls::Connection>>,
    /// Its place among a node's clients, which is given back when it ends.
    pub permit: Option<Box<dyn Any + Send + Sync>>,
}

impl<T> SecurableStream<T> {
    /// The handshake takes place as it is read.
    pub(crate) fn new(tcp: T, tls: Option<rustls::Connection>) -> Self {
        Self { tcp, tls: tls.map(Box::new), permit: None }
    }
}

fn send_records(tls: &mut rustls::Connection, tcp: &mut impl Write) -> io::Result<()> {
    while tls.wants_write() {
        tls.write_tls(tcp)?;
    }
    Ok(())
}

/// What cannot be sent now goes with the next write or flush.
fn offer_records(tls: &mut rustls::Connection, tcp: &mut impl Write) -> io::Result<()> {
    match send_records(tls, tcp) {
        Err(error) if super::is_timeout(&error) || error.kind() == ErrorKind::Interrupted => Ok(()),
        outcome => outcome,
    }
}

type TlsSession<'s> = Option<&'s mut rustls::Connection>;

fn read(
    tls: TlsSession<'_>,
    tcp: &mut (impl Read + Write),
    buffer: &mut [u8],
) -> io::Result<usize> {
    let Some(tls) = tls else { return tcp.read(buffer) };
    loop {
        match tls.reader().read(buffer) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            // Frames and chunks show for themselves whether they were cut short.
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Ok(0),
            outcome => return outcome,
        }
        offer_records(tls, tcp)?;
        tls.read_tls(tcp)?;
        if let Err(error) = tls.process_new_packets() {
            offer_records(tls, tcp).ok();
            return Err(io::Error::new(ErrorKind::InvalidData, super::tls::explain(&error)));
        }
    }
}

fn write(tls: TlsSession<'_>, tcp: &mut impl Write, bytes: &[u8]) -> io::Result<usize> {
    let Some(tls) = tls else { return tcp.write(bytes) };
    send_records(tls, tcp)?;
    let taken = tls.writer().write(bytes)?;
    offer_records(tls, tcp).map(|()| taken)
}

fn flush(tls: TlsSession<'_>, tcp: &mut impl Write) -> io::Result<()> {
    tls.map_or(Ok(()), |tls| send_records(tls, tcp))
}

impl Read for SecurableStream<std::net::TcpStream> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        read(self.tls.as_deref_mut(), &mut self.tcp, buffer)
    }
}

impl Write for SecurableStream<std::net::TcpStream> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        write(self.tls.as_deref_mut(), &mut self.tcp, bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        flush(self.tls.as_deref_mut(), &mut self.tcp)
    }
}

#[cfg(feature = "cli")]
mod polled {
    use std::{
        pin::Pin,
        task::{Context, Poll, ready},
    };

    use tokio::{
        io::{AsyncRead, AsyncWrite, ReadBuf},
        net::TcpStream,
    };

    use super::*;

    impl SecurableStream<std::net::TcpStream> {
        /// The same stream, for the runtime of this thread.
        pub(crate) fn into_polled(self) -> io::Result<SecurableStream<TcpStream>> {
            self.tcp.set_nonblocking(true)?;
            Ok(SecurableStream {
                tcp: TcpStream::from_std(self.tcp)?,
                tls: self.tls,
                permit: self.permit,
            })
        }
    }

    impl SecurableStream<TcpStream> {
        /// The same stream, to be given to another thread.
        pub(crate) fn into_std(self) -> io::Result<SecurableStream<std::net::TcpStream>> {
            Ok(SecurableStream { tcp: self.tcp.into_std()?, tls: self.tls, permit: self.permit })
        }

        fn poll<T>(
            &mut self,
            context: &mut Context<'_>,
            work: impl FnOnce(TlsSession<'_>, &mut Polling<'_, '_>) -> io::Result<T>,
        ) -> Poll<io::Result<T>> {
            match work(self.tls.as_deref_mut(), &mut Polling(&mut self.tcp, context)) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => Poll::Pending,
                outcome => Poll::Ready(outcome),
            }
        }
    }

    /// A socket that would block where it is pending.
    struct Polling<'a, 'c>(&'a mut TcpStream, &'a mut Context<'c>);

    fn or_would_block<T>(poll: Poll<io::Result<T>>) -> io::Result<T> {
        if let Poll::Ready(outcome) = poll { outcome } else { Err(ErrorKind::WouldBlock.into()) }
    }

    impl Read for Polling<'_, '_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            let mut buffer = ReadBuf::new(buffer);
            or_would_block(Pin::new(&mut *self.0).poll_read(self.1, &mut buffer))?;
            Ok(buffer.filled().len())
        }
    }

    impl Write for Polling<'_, '_> {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            or_would_block(Pin::new(&mut *self.0).poll_write(self.1, bytes))
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    impl AsyncRead for SecurableStream<TcpStream> {
        fn poll_read(
            mut self: Pin<&mut Self>,
            context: &mut Context<'_>,
            buffer: &mut ReadBuf<'_>,
        ) -> Poll<io::Result<()>> {
            let count = self.poll(context, |tls, tcp| read(tls, tcp, buffer.initialize_unfilled()));
            count.map_ok(|count| buffer.advance(count))
        }
    }

    impl AsyncWrite for SecurableStream<TcpStream> {
        fn poll_write(
            mut self: Pin<&mut Self>,
            context: &mut Context<'_>,
            bytes: &[u8],
        ) -> Poll<io::Result<usize>> {
            self.poll(context, |tls, tcp| write(tls, tcp, bytes))
        }

        fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
            self.poll(context, |tls, tcp| flush(tls, tcp))
        }

        fn poll_shutdown(
            mut self: Pin<&mut Self>,
            context: &mut Context<'_>,
        ) -> Poll<io::Result<()>> {
            self.tls.iter_mut().for_each(|tls| tls.send_close_notify());
            ready!(self.as_mut().poll_flush(context))?;
            Pin::new(&mut self.tcp).poll_shutdown(context)
        }
    }
}
