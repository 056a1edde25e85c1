//! Clients that edit and read at once, and check that the cluster behaves as one copy would.
//!
//! Each writer numbers its edits. An edit appends its number to the writer's list at the start of the
//! document, and sets it as the writer's mark at the end. So an edit that is lost, repeated or half made
//! shows, and so does a read that is older than an acknowledged edit or than an earlier read.

use std::{
    process::Command,
    sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst},
    thread,
    time::Duration,
};

use xgrove::{Client, Edit, Format, Place, Query};

use super::harness::{eventually, records};
use crate::harness::feed;

const WRITERS: usize = 2;
const RECORDS: usize = 700;
const SIZES: &str = "sum(//record[name]/size)";

pub(super) fn document() -> String {
    let each = |name: &str, content: &str| {
        String::from_iter((0..WRITERS).map(|id| format!("<{name} id='{id}'>{content}</{name}>")))
    };
    format!("<r>{}{}{}</r>", each("list", "<e>0</e>"), records(RECORDS), each("mark", "0"))
}

/// A way to ask the cluster. A failure gives nothing.
pub(super) enum Caller<'c> {
    Library(&'c str, Option<Box<Client>>),
    /// Makes the command for some arguments, in which `URL` stands for the cluster's.
    Commands(&'c (dyn Fn(&[&str]) -> Command + Sync)),
}

impl Caller<'_> {
    fn client(&mut self) -> Option<&mut Client> {
        let Self::Library(url, client) = self else { return None };
        if client.is_none() {
            *client = Client::connect(url, None).ok().map(Box::new);
        }
        client.as_deref_mut()
    }

    fn read(&mut self, xpath: &str, strategy: &str) -> Result<Vec<u64>, String> {
        let lines: Vec<String> = if let Self::Commands(command) = self {
            let ran = feed(
                &mut command(&["query", xpath, "URL", "--format=text", "--strategy", strategy]),
                "",
            );
            (ran.status == Some(0))
                .then(|| ran.stdout.lines().map(Into::into).collect())
                .ok_or(ran.stderr)?
        } else {
            let results = self
                .client()
                .ok_or("no connection")?
                .query(&Query::new(xpath).unwrap(), Format::Text);
            results.and_then(Iterator::collect).map_err(|error| error.to_string())?
        };
        Ok(lines.iter().map(|line| line.parse().unwrap()).collect())
    }

    fn write(&mut self, writer: usize, number: u64) -> Result<(), String> {
        let (list, mark) = (format!("/r/list[@id={writer}]"), format!("/r/mark[@id={writer}]"));
        let (entry, old) =
            (format!("<e>{number}</e>"), format!("{list}/e[position() < last() - 8]"));
        if let Self::Commands(command) = self {
            let script =
                format!("insert last '{list}' '{entry}'\ndelete '{old}'\nset '{mark}' {number}\n");
            let ran = feed(&mut command(&["edit", "URL", "--script", "-"]), script);
            return if ran.status == Some(0) { Ok(()) } else { Err(ran.stderr) };
        }
        let [list, old, mark] = [list, old, mark].map(|xpath| Query::new(&xpath).unwrap());
        let edits = [
            Edit::insert(Place::Last, &list, entry),
            Edit::delete(&old),
            Edit::set(&mark, number.to_string()),
        ];
        self.client()
            .ok_or("no connection")?
            .edit(&edits)
            .map(drop)
            .map_err(|error| error.to_string())
    }
}

#[derive(Default)]
pub(super) struct History {
    /// For each writer, the last number that it has sent, and the greatest that is known to be there.
    sent: [AtomicU64; WRITERS],
    known: [AtomicU64; WRITERS],
    pub reads: AtomicU64,
    pub failures: AtomicU64,
    is_over: AtomicBool,
    has_panicked: AtomicBool,
}

/// Ends the clients however their thread, or the one that disturbs them, ends.
struct Ending<'h>(&'h History);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.has_panicked.fetch_or(thread::panicking(), SeqCst);
        self.0.is_over.store(true, SeqCst);
    }
}

impl History {
    fn failed(&self, cause: &str) {
        eprintln!("a client was told: {}", cause.trim_end());
        self.failures.fetch_add(1, SeqCst);
        thread::sleep(Duration::from_millis(50));
    }

    /// Gives the writer's last number.
    fn check(&self, caller: &mut Caller<'_>, writer: usize, strategy: &str) -> Option<u64> {
        let least = self.known[writer].load(SeqCst);
        let numbers =
            caller.read(&format!("/r/list[@id={writer}]/e | /r/mark[@id={writer}]"), strategy);
        let numbers = numbers.map_err(|cause| self.failed(&cause)).ok()?;
        let (&mark, list) = numbers.split_last().unwrap();
        assert_eq!(list, Vec::from_iter(mark.saturating_sub(8)..=mark), "writer {writer}");
        assert!((least..=self.sent[writer].load(SeqCst)).contains(&mark), "{mark} after {least}");
        self.known[writer].fetch_max(mark, SeqCst);
        self.reads.fetch_add(1, SeqCst);
        Some(mark)
    }

    fn go_on_writing(&self, caller: &mut Caller<'_>, writer: usize) {
        let mut number = 1;
        while !self.is_over.load(SeqCst) {
            self.sent[writer].store(number, SeqCst);
            if let Err(cause) = caller.write(writer, number) {
                self.failed(&cause);
                // A read waits for a leader, and so comes after all that an earlier one may commit.
                let mut found = None;
                while found.is_none() && !self.is_over.load(SeqCst) {
                    found = self.check(caller, writer, "direct");
                }
                number = found.unwrap_or(number) + 1;
            } else {
                self.known[writer].fetch_max(number, SeqCst);
                number += 1;
            }
            thread::sleep(Duration::from_millis(20));
        }
    }

    fn go_on_reading(&self, caller: &mut Caller<'_>, pause: Duration) {
        for (round, strategy) in (0..).zip(["direct", "walk", "direct"].into_iter().cycle()) {
            if self.is_over.load(SeqCst) {
                break;
            }
            self.check(caller, round % WRITERS, strategy);
            match caller.read(SIZES, strategy) {
                Ok(sum) => assert_eq!(sum, [3 * RECORDS as u64]),
                Err(cause) => self.failed(&cause),
            }
            thread::sleep(pause);
        }
    }

    pub(super) fn edits(&self) -> u64 {
        self.known.iter().map(|known| known.load(SeqCst)).sum()
    }

    /// Waits until each writer has had two more edits acknowledged, and reads have been answered.
    #[track_caller]
    pub(super) fn await_progress(&self) {
        let counts =
            || [&self.known[0], &self.known[1], &self.reads].map(|count| count.load(SeqCst));
        let before = counts();
        eventually("the clients are served", || {
            assert!(!self.has_panicked.load(SeqCst), "a client's check has failed");
            counts().iter().zip(before).all(|(&now, before)| now >= before + 2)
        });
    }

    /// Runs clients while `disturb` does. The first two write, and the others read.
    pub(super) fn during(callers: Vec<Caller<'_>>, disturb: impl FnOnce(&Self)) -> Self {
        let (history, pause) = (Self::default(), Duration::from_millis(2) * callers.len() as u32);
        thread::scope(|scope| {
            let (history, _ending) = (&history, Ending(&history));
            for (id, mut caller) in callers.into_iter().enumerate() {
                scope.spawn(move || {
                    let _ending = Ending(history);
                    match id {
                        ..WRITERS => history.go_on_writing(&mut caller, id),
                        _ => history.go_on_reading(&mut caller, pause),
                    }
                });
            }
            history.await_progress();
            disturb(history);
            history.await_progress();
        });
        history
    }
}
