fn main() -> std::process::ExitCode {
    copocut::cli::run()
}
