//! Prometheus metrics, at /metrics.

use std::sync::Arc;

use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;
use stipple_proto::v1::JobState;
use tokio::net::TcpListener;

use super::shared::Shared;
use crate::scheduler::TaskKind;

pub(super) async fn serve(listener: TcpListener, shared: Arc<Shared>) {
    let page = async |State(shared): State<Arc<Shared>>| {
        ([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], render(&shared))
    };
    let _ =
        axum::serve(listener, axum::Router::new().route("/metrics", axum::routing::get(page)).with_state(shared)).await;
}

fn render(shared: &Shared) -> String {
    let mut registry = Registry::with_prefix("stipple");
    let counters = &shared.counters;
    for (name, help, counter) in [
        ("tiles_completed", "Tile results stored", &counters.tiles_completed),
        ("blocks_completed", "Blocks that workers wrote", &counters.blocks_completed),
        ("windows_surveyed", "Windows that workers surveyed", &counters.windows_surveyed),
        ("tiles_failed", "Attempts that a worker reported as failed", &counters.tiles_failed),
        ("leases_expired", "Leases whose worker fell silent", &counters.leases_expired),
        ("results_ignored", "Stale and duplicate results", &counters.results_ignored),
        ("plans_sent", "Plans sent to workers", &counters.plans_sent),
    ] {
        registry.register(name, help, counter.clone());
    }
    let jobs = Family::<[(&str, &str); 1], Gauge>::default();
    let table = shared.lock();
    for (name, help, value) in [
        ("workers", "Workers heard from within the lease time", table.scheduler.workers() as i64),
        ("leases", "Tasks being worked on", table.scheduler.leases() as i64),
        ("tiles_remaining", "Tiles of running jobs that are not done", table.scheduler.backlog(TaskKind::Tile) as i64),
        ("blocks_remaining", "Blocks that are ready and not written", table.scheduler.backlog(TaskKind::Block) as i64),
    ] {
        registry.register(name, help, ConstGauge::new(value));
    }
    let states: Vec<_> = table.jobs.keys().filter_map(|&id| table.status(id)).map(|status| status.state()).collect();
    drop(table);
    for state in (1..).map_while(|number| JobState::try_from(number).ok()) {
        jobs.get_or_create(&[("state", state.word())]).set(states.iter().filter(|&&held| held == state).count() as i64);
    }
    registry.register("jobs", "Jobs by state", jobs);
    let mut text = String::new();
    // Writing to a string cannot fail.
    let _ = prometheus_client::encoding::text::encode(&mut text, &registry);
    text
}
