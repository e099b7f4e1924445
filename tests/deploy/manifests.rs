//! The manifests as `kubectl apply -k` would send them.

use serde_json::Value;

use crate::common::{Process, Workspace};
use crate::{ROOT, tool};

#[derive(Clone)]
pub(crate) struct Manifests(pub(crate) Vec<Value>);

pub(crate) fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub(crate) fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// The template of a workload's pods; null for other objects.
pub(crate) fn pod_of(object: &Value) -> &Value {
    &object.pointer("/spec/jobTemplate").unwrap_or(object)["spec"]["template"]
}

impl Manifests {
    /// Renders a copy with secrets of its own, to rendered.yaml.
    pub(crate) fn render(workspace: &Workspace, folder: &str) -> Self {
        Process::start(workspace.program("cp").args(["-R", &format!("{ROOT}/deploy/kubernetes"), "."])).finish().ok();
        let _ = std::fs::remove_dir_all(workspace.path("kubernetes/base/secrets"));
        workspace.tool("sh kubernetes/make-secrets.sh");
        workspace.write("rendered.yaml", tool(workspace, "kubectl", &["kustomize", &format!("kubernetes/{folder}")]));
        let json = tool(workspace, "python", &[&format!("{ROOT}/tests/deploy/to_json.py"), "rendered.yaml"]);
        Self(serde_json::from_str(&json).unwrap())
    }

    pub(crate) fn of_kind<'a>(&'a self, kind: &'a str) -> impl Iterator<Item = &'a Value> {
        self.0.iter().filter(move |object| object["kind"] == kind)
    }

    pub(crate) fn find<'a>(&'a self, kind: &'a str, name: &str) -> Option<&'a Value> {
        self.of_kind(kind).find(|object| object["metadata"]["name"] == name)
    }

    pub(crate) fn pods(&self) -> impl Iterator<Item = &Value> {
        self.0.iter().map(pod_of).filter(|pod| !pod.is_null())
    }
}
