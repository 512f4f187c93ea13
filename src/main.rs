fn main() -> std::process::ExitCode {
    tailrisk::app::App::run_if_reader().unwrap_or_else(tailrisk::cli::run)
}
