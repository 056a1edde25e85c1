//! The `xgrove` command.

/// `--max-query-memory` reads its counts.
#[global_allocator]
static HEAP: xgrove::cli::Counting = xgrove::cli::Counting;

fn main() -> std::process::ExitCode {
    xgrove::cli::main()
}
