//! Killed processes, competing ones, and what the system refuses.

use std::{
    io::{BufRead, BufReader, Read, Write},
    os::unix::{
        fs::{MetadataExt, PermissionsExt},
        process::CommandExt,
    },
    process::Child,
    thread,
    time::{Duration, Instant},
};

use super::*;

const XGROVE: &str = env!("CARGO_BIN_EXE_xgrove");

impl Sandbox {
    /// A load that has written a pack, and waits for the rest of its input.
    fn stalled_load(&self) -> Child {
        let before = if self.0.path().join("s").exists() { self.files("s") } else { Vec::new() };
        let mut load =
            self.command("load s - --segment-bytes 10000").stdin(Stdio::piped()).spawn().unwrap();
        let unfinished = items(0, 50_000).replace("</list>", "");
        load.stdin.as_mut().unwrap().write_all(unfinished.as_bytes()).unwrap();
        while !self.files("s").iter().any(|name| name.ends_with(".pack") && !before.contains(name))
        {
            assert!(load.try_wait().unwrap().is_none());
            thread::yield_now();
        }
        load
    }

    /// A reader that has begun, and stops when its pipe is full.
    fn stalled_export(&self) -> Child {
        let mut export = self.command("export s").spawn().unwrap();
        export.stdout.as_mut().unwrap().read_exact(&mut [0; DECLARATION.len()]).unwrap();
        export
    }

    /// Runs `xgrove` after a shell has set some limits.
    fn limited(&self, limits: &str, arguments: &str) -> Output {
        let script = format!("{limits}; exec \"$0\" {arguments}");
        Command::new("sh").args(["-c", &script, XGROVE]).current_dir(&self.0).output().unwrap()
    }
}

/// The lock, the manifest, a snapshot, its log and one pack.
const FILES: usize = 5;

fn kill(mut child: Child) {
    child.kill().unwrap();
    child.wait().unwrap();
}

#[test]
fn a_killed_first_load_leaves_no_store_and_the_next_works() {
    let sandbox = Sandbox::new();
    kill(sandbox.stalled_load());
    sandbox.ends("query //x s", 4, "its first load or backup has not finished");
    sandbox.ok("load s a.xml");
    assert_eq!((sandbox.ok("list s"), sandbox.files("s").len()), ("a.xml\n".into(), FILES));
}

#[test]
fn a_writer_killed_at_any_moment_leaves_the_old_state_or_the_new() {
    let sandbox = Sandbox::new();
    let versions = [0, 1].map(|seed| items(seed, 5000));
    let exports = versions.each_ref().map(|xml| format!("{DECLARATION}{xml}\n"));
    let load = "load s big.xml --segment-bytes 20000";
    sandbox.write("big.xml", &versions[0]);
    let start = Instant::now();
    sandbox.ok(load);
    // Only to spread the kills over a load: any moment must pass.
    let (span, mut random, mut stored) = (start.elapsed(), fastrand::Rng::with_seed(1), 0);
    for _ in 0..40 {
        sandbox.write("big.xml", &versions[1 - stored]);
        let writer = sandbox.command(load).spawn().unwrap();
        thread::sleep(Duration::from_nanos(random.u64(..span.as_nanos() as u64 * 3 / 2)));
        kill(writer);
        sandbox.ok("check s");
        let found = sandbox.ok("export s");
        stored = exports.iter().position(|export| *export == found).expect("one of the two states");
    }
    sandbox.ok(load);
    assert_eq!(sandbox.files("s").len(), FILES);
}

#[test]
fn a_second_writer_is_told_or_waits_and_the_lock_dies_with_its_holder() {
    let sandbox = Sandbox::new();
    sandbox.ok("load s a.xml");
    let holder = sandbox.stalled_load();
    let named = format!("process {} (xgrove load s -", holder.id());
    sandbox.ends("load s b.xml", 4, &named);
    sandbox.ends("remove s a.xml", 4, "pass --wait");
    assert_eq!(sandbox.ok("query count(//x) s"), "1\n");

    let mut waiter = sandbox.command("load s b.xml --wait").spawn().unwrap();
    let mut said = BufReader::new(waiter.stderr.take().unwrap()).lines();
    assert!(said.next().unwrap().unwrap().contains(&format!("waiting for {named}")));
    kill(holder);
    assert!(waiter.wait().unwrap().success());
    assert_eq!(sandbox.ok("list s"), "a.xml\nb.xml\n");
}

#[test]
fn a_reader_outlives_the_removal_of_what_it_reads() {
    let (sandbox, xml) = (Sandbox::new(), items(0, 150_000));
    sandbox.write("big.xml", &xml);
    sandbox.ok("load s big.xml --segment-bytes 20000");
    let export = sandbox.stalled_export();
    sandbox.ok("remove s big.xml");
    sandbox.ok("load s a.xml");
    assert!(export.wait_with_output().unwrap().stdout == (xml + "\n").as_bytes());
    sandbox.ok("load s a.xml");
    assert_eq!(sandbox.files("s").len(), FILES);
}

#[test]
#[cfg(target_os = "linux")]
fn a_pack_cut_while_it_is_read_is_damage() {
    let sandbox = Sandbox::new();
    sandbox.write("big.xml", &items(0, 30_000));
    sandbox.ok("load s big.xml");
    let export = sandbox.stalled_export();
    sandbox.write("s/xgrove.000000.pack", "");
    assert_ends(&export.wait_with_output().unwrap(), 4, "xgrove.000000.pack is damaged");
}

#[test]
fn a_load_that_runs_out_of_room_leaves_the_store_as_it_was() {
    let sandbox = Sandbox::new();
    sandbox.write("big.xml", &items(0, 30_000));
    sandbox.ok("load s a.xml");
    let before = sandbox.files("s");
    // A limit on the size of files stands in for a full disk, which takes privileges to make.
    assert_ends(
        &sandbox.limited("trap '' XFSZ; ulimit -f 100", "load s big.xml"),
        4,
        "cannot write",
    );
    assert_eq!((sandbox.files("s"), sandbox.ok("list s")), (before, "a.xml\n".into()));
    sandbox.ok("load s big.xml");
}

#[test]
fn reading_needs_no_right_to_write() {
    let sandbox = Sandbox::new();
    sandbox.ok("load s a.xml");
    let path = sandbox.0.path();
    let set_mode = |name: &str, mode| {
        fs::set_permissions(path.join(name), fs::Permissions::from_mode(mode)).unwrap();
    };
    sandbox.files("s").iter().for_each(|name| set_mode(&format!("s/{name}"), 0o444));
    set_mode("s", 0o555);
    set_mode(".", 0o755);
    // The other user may not reach the build's folder. A copy made by this process could still be
    // open for writing in a child that another test has forked.
    assert!(Command::new("cp").arg(XGROVE).arg(path.join("xgrove")).status().unwrap().success());
    let run = |arguments: &str| {
        let mut command = Command::new(path.join("xgrove"));
        // Modes do not hold for root, so root asks as nobody.
        if path.metadata().unwrap().uid() == 0 {
            command.uid(65534).gid(65534);
        }
        command.args(arguments.split(' ')).current_dir(path).output().unwrap()
    };
    assert_eq!(run("query //x/text() s").stdout, b"1\n");
    assert_ends(&run("check s"), 0, "");
    assert_ends(&run("remove s a.xml"), 4, "cannot write");
    set_mode("s", 0o755);
}
