fn main() -> std::process::ExitCode {
    tailrisk::cli::run()
}
