//! The async runtime, and the signals that stop a service.

use stipple::Error;
use tokio::signal::unix::{SignalKind, signal};

/// Runs `work` on a runtime of `threads` threads, and does not wait for what it leaves behind.
pub(crate) fn block_on<T>(threads: usize, work: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
    /// Tile files are written on these; more would only queue at the disk.
    const BLOCKING_THREADS: usize = 16;
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(threads)
        .max_blocking_threads(BLOCKING_THREADS)
        .enable_all()
        .build();
    let runtime =
        runtime.map_err(|error| Error::Failure(format!("cannot start threads: {error}; raise the process limit")))?;
    let outcome = runtime.block_on(work);
    runtime.shutdown_background();
    outcome
}

/// Completes at the first SIGTERM or SIGINT from now on. A second one ends the process at once.
pub(crate) fn stop_signal() -> Result<impl Future<Output = ()>, Error> {
    let listen = |kind| signal(kind).map_err(|error| Error::Failure(format!("cannot listen for signals: {error}")));
    let (mut terminate, mut interrupt) = (listen(SignalKind::terminate())?, listen(SignalKind::interrupt())?);
    let (sender, stopped) = tokio::sync::oneshot::channel();
    tokio::spawn(async move {
        let mut next = async || tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} };
        next().await;
        let _ = sender.send(());
        next().await;
        std::process::exit(1);
    });
    Ok(async { drop(stopped.await) })
}
