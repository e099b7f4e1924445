//! Prometheus metrics, at /metrics.

use std::sync::Arc;

use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;
use stipple_proto::v1::JobState;
use tokio::net::TcpListener;

use super::board::Shared;

#[derive(Default)]
pub(super) struct Counters {
    pub(super) tiles_completed: Counter,
    pub(super) tiles_failed: Counter,
    pub(super) leases_expired: Counter,
    pub(super) results_ignored: Counter,
    pub(super) plans_sent: Counter,
}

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
        ("tiles_failed", "Attempts that a worker reported as failed", &counters.tiles_failed),
        ("leases_expired", "Leases whose worker fell silent", &counters.leases_expired),
        ("results_ignored", "Stale and duplicate results", &counters.results_ignored),
        ("plans_sent", "Plans sent to workers", &counters.plans_sent),
    ] {
        registry.register(name, help, counter.clone());
    }
    let jobs = Family::<[(&str, &str); 1], Gauge>::default();
    let board = shared.lock();
    for (name, help, value) in [
        ("workers", "Workers heard from within the lease time", board.scheduler.workers() as i64),
        ("leases", "Tiles being worked on", board.scheduler.leases() as i64),
        ("tiles_remaining", "Tiles of running jobs that are not done", board.scheduler.backlog() as i64),
    ] {
        registry.register(name, help, ConstGauge::new(value));
    }
    let states: Vec<_> = board.jobs.keys().filter_map(|&id| board.status(id)).map(|status| status.state()).collect();
    drop(board);
    for state in (1..).map_while(|number| JobState::try_from(number).ok()) {
        jobs.get_or_create(&[("state", state.word())]).set(states.iter().filter(|&&held| held == state).count() as i64);
    }
    registry.register("jobs", "Jobs by state", jobs);
    let mut text = String::new();
    // Writing to a string cannot fail.
    let _ = prometheus_client::encoding::text::encode(&mut text, &registry);
    text
}
