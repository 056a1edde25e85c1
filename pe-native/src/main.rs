//! The `xgrove` command.

fn main() -> std::process::ExitCode {
    xgrove::cli::main()
}
