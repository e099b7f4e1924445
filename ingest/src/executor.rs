use stipple_coordinator::{Error, Output, Request, Summary};

/// Where jobs run.
pub trait Executor {
    /// Runs a job to its end.
    fn run(&self, request: &Request, output: &Output) -> Result<Summary, Error>;

    /// Waits for any job that a killed run left making `output`. Fails only if no job could run now.
    fn wait_for(&self, output: &Output) -> Result<(), Error>;
}
