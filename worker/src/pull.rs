//! The worker's loop: one call carries its heartbeat, its leases and its room for more.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::{Duration, Instant};

use stipple_proto::{CallError, Client, PROTOCOL, RELEASE, pause_after, v1};
use tokio::net::TcpListener;
use tokio::sync::{Notify, Semaphore};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{sleep, timeout};
use tonic::transport::server::TcpIncoming;

use crate::lease::{Leases, ThreadPermit};

/// Results that wait for a slow or absent coordinator, for each thread. This bounds their memory.
const LEASES_PER_THREAD: usize = 3;

/// The time given to the tiles in hand after a request to stop; under Kubernetes' default grace of 30 s.
const DRAIN: Duration = Duration::from_secs(20);

const CALL_TIMEOUT: Duration = Duration::from_secs(15);

/// Pulls tasks from a coordinator and does them on the threads of the global rayon pool.
pub struct Worker {
    client: Client,
    name: String,
    threads: usize,
    free_threads: Arc<Semaphore>,
    /// Told when a thread comes free.
    freed: Arc<Notify>,
    leases: Arc<Leases>,
    tasks: JoinSet<()>,
    held: HashMap<u64, AbortHandle>,
}

impl Worker {
    /// A worker of the coordinator behind `client`.
    pub fn new(client: Client) -> Self {
        let threads = rayon::current_num_threads();
        let host: String = std::env::var("HOSTNAME")
            .unwrap_or("worker".to_owned())
            .chars()
            .filter(char::is_ascii_graphic)
            .take(64)
            .collect();
        Self {
            name: format!("{host}-{}-{:08x}", std::process::id(), RandomState::new().hash_one(0) as u32),
            leases: Arc::new(Leases::new(client.clone(), threads)),
            client,
            threads,
            free_threads: Arc::new(Semaphore::new(threads)),
            freed: Arc::default(),
            tasks: JoinSet::new(),
            held: HashMap::new(),
        }
    }

    /// Answers grpc.health.v1 on `listener` for as long as the runtime lives. A worker is healthy even
    /// while its coordinator is away, since a restart would not help it.
    pub fn serve_health(listener: TcpListener) {
        let (_, health) = tonic_health::server::health_reporter();
        tokio::spawn(
            tonic::transport::Server::builder().add_service(health).serve_with_incoming(TcpIncoming::from(listener)),
        );
    }

    /// Works until `stop` completes, then finishes the tiles in hand. It outlasts any break in the
    /// connection, and fails only if the coordinator refuses it.
    pub async fn run(mut self, stop: impl Future<Output = ()>) -> Result<(), CallError> {
        tracing::info!(worker = self.name, threads = self.threads, "worker started");
        tokio::select! {
            refused = self.work(true) => return refused,
            () = stop => tracing::info!(tiles = self.held.len(), "stopping after the tiles in hand"),
        }
        let deadline = Instant::now() + DRAIN;
        timeout(DRAIN, self.work(false)).await.unwrap_or(Ok(()))?;
        // So that whatever is left goes to others now, and not when its lease runs out.
        let goodbye = v1::PullRequest { leaving: true, leases: Vec::new(), ..self.request(0) };
        let patience =
            deadline.saturating_duration_since(Instant::now()).clamp(Duration::from_secs(1), Duration::from_secs(3));
        let _ = timeout(patience, self.pull(goodbye)).await;
        Ok(())
    }

    fn request(&self, capacity: usize) -> v1::PullRequest {
        v1::PullRequest {
            protocol: PROTOCOL,
            release: RELEASE.to_owned(),
            worker: self.name.clone(),
            capacity: capacity as u32,
            leases: self.held.keys().copied().collect(),
            leaving: false,
        }
    }

    /// Returns when it is refused or, if not `taking` new tiles, when it holds none.
    async fn work(&mut self, taking: bool) -> Result<(), CallError> {
        let (mut failures, mut heartbeat, mut due) = (0, Duration::ZERO, Instant::now());
        loop {
            while self.tasks.try_join_next().is_some() {}
            self.held.retain(|_, task| !task.is_finished());
            if !taking && self.held.is_empty() {
                return Ok(());
            }
            let room = (LEASES_PER_THREAD * self.threads).saturating_sub(self.held.len());
            let capacity = if taking { self.free_threads.available_permits().min(room) } else { 0 };
            if capacity == 0 && Instant::now() < due {
                tokio::select! {
                    () = self.freed.notified() => {}
                    Some(_) = self.tasks.join_next() => {}
                    () = tokio::time::sleep_until(due.into()) => {}
                }
                continue;
            }
            due = Instant::now() + heartbeat;
            let request = self.request(capacity);
            let reply = timeout(CALL_TIMEOUT, self.pull(request)).await;
            match reply
                .map_or(Err(CallError::Unavailable("no answer".to_owned())), |reply| reply.map_err(CallError::from))
            {
                Ok(reply) => {
                    if std::mem::take(&mut failures) > 0 {
                        tracing::info!("connected to the coordinator");
                    }
                    heartbeat = Duration::from_millis(reply.heartbeat_ms.max(10).into());
                    self.follow(reply);
                }
                Err(CallError::Unavailable(cause)) => {
                    if failures % 30 == 0 {
                        tracing::warn!("cannot reach the coordinator: {cause}; trying again");
                    }
                    sleep(pause_after(failures)).await;
                    (failures, due) = (failures + 1, Instant::now());
                }
                Err(refused) => return Err(refused),
            }
        }
    }

    async fn pull(&mut self, request: v1::PullRequest) -> Result<v1::PullTasksResponse, tonic::Status> {
        match self.client.pull_tasks(request.clone()).await {
            // An earlier coordinator has only tiles to give.
            Err(status) if status.code() == tonic::Code::Unimplemented => {
                let v1::PullResponse { granted, revoked, heartbeat_ms } = self.client.pull(request).await?.into_inner();
                let granted = granted.into_iter().map(|lease| v1::Task { lease: Some(lease), work: None }).collect();
                Ok(v1::PullTasksResponse { granted, revoked, heartbeat_ms })
            }
            reply => reply.map(tonic::Response::into_inner),
        }
    }

    fn follow(&mut self, reply: v1::PullTasksResponse) {
        for task in reply.revoked.iter().filter_map(|id| self.held.remove(id)) {
            task.abort();
        }
        for (lease, work) in reply.granted.into_iter().filter_map(|task| Some((task.lease?, task.work))) {
            let thread = ThreadPermit(self.free_threads.clone().try_acquire_owned().ok(), self.freed.clone());
            self.held.insert(lease.id, self.tasks.spawn(self.leases.clone().fulfil(lease, work, thread)));
        }
        self.leases.forget_idle_plans();
    }
}
