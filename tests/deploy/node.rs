//! Starts a manifest's container as a process. Its volumes become folders and its ports free ones on
//! loopback; its arguments, variables and secrets are otherwise its own.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde_json::Value;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

use crate::common::{Process, S3, Workspace, wait_for};
use crate::manifests::{Manifests, list, pod_of, text};

pub(crate) struct Node<'a> {
    pub(crate) workspace: &'a Workspace,
    pub(crate) manifests: Manifests,
    /// Stands in for the secret `s3`.
    pub(crate) store: Option<&'a S3>,
    /// By workload and container port.
    ports: BTreeMap<(String, u64), u16>,
}

impl<'a> Node<'a> {
    pub(crate) fn new(workspace: &'a Workspace, folder: &str) -> Self {
        let (manifests, mut ports, mut held) = (Manifests::render(workspace, folder), BTreeMap::new(), Vec::new());
        for object in &manifests.0 {
            for port in list(&pod_of(object)["spec"]["containers"][0]["ports"]) {
                let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
                let key = (text(&object["metadata"]["name"]).to_owned(), port["containerPort"].as_u64().unwrap());
                ports.insert(key, listener.local_addr().unwrap().port());
                held.push(listener);
            }
        }
        Self { workspace, manifests, store: None, ports }
    }

    pub(crate) fn port(&self, workload: &str, port: &Value) -> u16 {
        self.ports[&(workload.to_owned(), port.as_u64().unwrap())]
    }

    pub(crate) fn workload(&self, name: &str) -> &Value {
        self.manifests.0.iter().find(|object| object["metadata"]["name"] == name && !pod_of(object).is_null()).unwrap()
    }

    /// The local port behind one of the coordinator's Service.
    pub(crate) fn service_port(&self, number: u64) -> u16 {
        let service = self.manifests.find("Service", "coordinator").unwrap();
        let target = &list(&service["spec"]["ports"]).iter().find(|port| port["port"] == number).unwrap()["targetPort"];
        let ports = list(&pod_of(self.workload("coordinator"))["spec"]["containers"][0]["ports"]);
        self.port("coordinator", &ports.iter().find(|port| port["name"] == *target).unwrap()["containerPort"])
    }

    fn folder(&self, workload: &str, volume: &Value) -> PathBuf {
        let own = format!("{workload}-{}", text(&volume["name"]));
        let folder = self.workspace.path(volume["persistentVolumeClaim"]["claimName"].as_str().unwrap_or(&own));
        std::fs::create_dir_all(&folder).unwrap();
        for source in list(&volume["projected"]["sources"]) {
            let (data, items) = (
                &self.manifests.find("Secret", text(&source["secret"]["name"])).unwrap()["data"],
                list(&source["secret"]["items"]),
            );
            for (key, content) in data.as_object().unwrap() {
                let path = items.iter().find(|item| item["key"] == *key).map(|item| text(&item["path"]));
                if let Some(path) = path.or(items.is_empty().then_some(key)) {
                    std::fs::write(folder.join(path), text(content)).unwrap();
                }
            }
        }
        folder
    }

    /// A path or an address as it is on this machine. One that the pod could not reach is a failure.
    fn translate(&self, workload: &str, value: &str) -> String {
        let spec = &pod_of(self.workload(workload))["spec"];
        if let Some(port) = value.strip_prefix("0.0.0.0:") {
            return format!("127.0.0.1:{}", self.port(workload, &port.parse().unwrap()));
        }
        if let Some(port) = value.strip_prefix("https://coordinator:") {
            return format!("https://localhost:{}", self.service_port(port.parse().unwrap()));
        }
        if !value.starts_with('/') {
            return value.to_owned();
        }
        let within = |mount: &Value| {
            let volume = list(&spec["volumes"]).iter().find(|volume| volume["name"] == mount["name"])?;
            let rest = std::path::Path::new(value).strip_prefix(text(&mount["mountPath"])).ok()?;
            Some(self.folder(workload, volume).join(rest).display().to_string())
        };
        let found = list(&spec["containers"][0]["volumeMounts"]).iter().find_map(within);
        found.unwrap_or_else(|| panic!("{workload} has no volume for {value}"))
    }

    /// `index` is that of a pod in an Indexed Job.
    pub(crate) fn start(&self, workload: &str, index: u64) -> Process {
        let container = &pod_of(self.workload(workload))["spec"]["containers"][0];
        assert!(container["command"].is_null(), "the image's entry point is the binary");
        let (mut command, mut variables) = (self.workspace.command(""), BTreeMap::new());
        for source in list(&container["envFrom"]) {
            if source["secretRef"]["name"] == "s3" {
                self.store.unwrap().configure(&mut command);
                continue;
            }
            let settings = &self.manifests.find("ConfigMap", text(&source["configMapRef"]["name"])).unwrap()["data"];
            variables.extend(
                settings.as_object().unwrap().iter().map(|(name, value)| (name.as_str(), text(value).to_owned())),
            );
        }
        for variable in list(&container["env"]) {
            let is_index = variable["valueFrom"]["fieldRef"]["fieldPath"]
                == "metadata.annotations['batch.kubernetes.io/job-completion-index']";
            variables.insert(
                text(&variable["name"]),
                if is_index { index.to_string() } else { variable["value"].as_str().unwrap().to_owned() },
            );
        }
        for argument in list(&container["args"]) {
            let argument = variables.iter().fold(text(argument).to_owned(), |argument, (name, value)| {
                argument.replace(&format!("$({name})"), value)
            });
            let (flag, value) = argument.split_at(argument.find('=').map_or(0, |at| at + 1));
            command.arg(format!("{flag}{}", self.translate(workload, value)));
        }
        command.envs(variables.iter().map(|(name, value)| (name, self.translate(workload, value))));
        Process::start(command.env("TMPDIR", self.translate(workload, "/tmp")))
    }

    /// Starts a service, and waits until each of its probes passes as the kubelet makes it: without TLS or token.
    pub(crate) fn serve(&self, workload: &str) -> Process {
        let (process, container) = (self.start(workload, 0), &pod_of(self.workload(workload))["spec"]["containers"][0]);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        for probe in
            [&container["readinessProbe"], &container["livenessProbe"]].into_iter().chain(container.get("startupProbe"))
        {
            let address = format!("http://127.0.0.1:{}", self.port(workload, &probe["grpc"]["port"]));
            let check = async || {
                let channel = tonic::transport::Endpoint::from_shared(address.clone()).unwrap().connect().await.ok()?;
                let request = HealthCheckRequest { service: text(&probe["grpc"]["service"]).to_owned() };
                Some(HealthClient::new(channel).check(request).await.ok()?.into_inner().status())
            };
            assert_eq!(wait_for("a probe", || runtime.block_on(check())), ServingStatus::Serving);
        }
        process
    }
}
