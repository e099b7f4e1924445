//! What an API server or a cluster would reject, and a schema does not.

use serde_json::{Value, json};

use crate::common::Workspace;
use crate::manifests::{Manifests, list, pod_of, text};
use crate::tool;

/// In bytes.
const MODEL_MEMORY: f64 = 1.5 * (1u64 << 30) as f64;

fn quantity(value: &Value) -> Option<f64> {
    let units = [("m", 1e-3), ("Mi", 1024f64.powi(2)), ("Gi", 1024f64.powi(3)), ("", 1.0)];
    units.iter().find_map(|(unit, size)| Some(f64::from(text(value).strip_suffix(unit)?.parse::<u32>().ok()?) * size))
}

fn is_daily(schedule: &str) -> bool {
    let below = |field: &str, limit: u8| field.parse().is_ok_and(|number: u8| number < limit);
    matches!(schedule.split(' ').collect::<Vec<_>>()[..], [minute, hour, "*", "*", "*"] if below(minute, 60) && below(hour, 24))
}

fn selects(labels: &Value, pod: &Value) -> bool {
    labels.as_object().into_iter().flatten().all(|(name, value)| pod["metadata"]["labels"][name] == *value)
}

fn has_port(pod: &Value, port: &Value) -> bool {
    list(&pod["spec"]["containers"][0]["ports"]).iter().any(|own| own["name"] == *port || own["containerPort"] == *port)
}

/// Each rule, and whether the pod keeps it.
fn pod_rules(all: &Manifests, pod: &Value) -> Vec<(&'static str, bool)> {
    let (spec, container) = (&pod["spec"], &pod["spec"]["containers"][0]);
    let (outer, inner, volumes) = (&spec["securityContext"], &container["securityContext"], list(&spec["volumes"]));
    let amounts = |name: &str| {
        quantity(&container["resources"]["requests"][name]).zip(quantity(&container["resources"]["limits"][name]))
    };
    let is_backed = |volume: &Value| {
        all.find("PersistentVolumeClaim", text(&volume["persistentVolumeClaim"]["claimName"])).is_some()
            || volume["emptyDir"].is_object()
            || volume["projected"].is_object()
    };
    let is_shared = |claim: &Value| {
        let mounts = |pod: &&Value| {
            list(&pod["spec"]["volumes"])
                .iter()
                .any(|other| other["persistentVolumeClaim"]["claimName"] == claim["metadata"]["name"])
        };
        claim["spec"]["accessModes"] == json!(["ReadWriteMany"]) || all.pods().filter(mounts).count() == 1
    };
    let runs_a_model = ["worker", "tile", "coordinator", "plan"].contains(&text(&container["args"][0]));
    let probes = ["startupProbe", "readinessProbe", "livenessProbe"].map(|name| &container[name]);
    vec![
        ("image", text(&container["image"]).ends_with(concat!(":", env!("CARGO_PKG_VERSION")))),
        (
            "quantities",
            ["cpu", "memory"].iter().all(|name| amounts(name).is_some_and(|(request, limit)| request <= limit)),
        ),
        ("room for a model", !runs_a_model || amounts("memory").is_some_and(|(request, _)| request >= MODEL_MEMORY)),
        ("volumes", volumes.iter().all(is_backed) && all.of_kind("PersistentVolumeClaim").all(is_shared)),
        (
            "mounts",
            list(&container["volumeMounts"])
                .iter()
                .all(|mount| volumes.iter().any(|volume| volume["name"] == mount["name"])),
        ),
        ("probes", probes.iter().all(|probe| probe.is_null() || has_port(pod, &probe["grpc"]["port"]))),
        ("non-root", outer["runAsNonRoot"] == true && outer["runAsUser"].as_u64() > Some(0)),
        ("seccomp", outer["seccompProfile"]["type"] == "RuntimeDefault"),
        (
            "privileges",
            inner["allowPrivilegeEscalation"] == false
                && inner["capabilities"] == json!({"drop": ["ALL"]})
                && inner["privileged"] != true,
        ),
        ("host", ["hostNetwork", "hostPID", "hostIPC"].iter().all(|name| spec[name] != true)),
    ]
}

fn object_rules(all: &Manifests, object: &Value) -> Vec<(&'static str, bool)> {
    let spec = &object["spec"];
    let selected = |labels: &Value| all.pods().filter(|pod| selects(labels, pod)).collect::<Vec<_>>();
    let job_rule = |job: &Value| {
        ("failure policy", job["podFailurePolicy"].is_object() && job["template"]["spec"]["restartPolicy"] == "Never")
    };
    match text(&object["kind"]) {
        "Namespace" => {
            vec![("profile", object["metadata"]["labels"]["pod-security.kubernetes.io/enforce"] == "restricted")]
        }
        "PersistentVolumeClaim" => vec![("quantities", quantity(&spec["resources"]["requests"]["storage"]).is_some())],
        "Deployment" => vec![("selector", selected(&spec["selector"]["matchLabels"]) == [pod_of(object)])],
        "PodDisruptionBudget" => vec![("selector", selected(&spec["selector"]["matchLabels"]).len() == 1)],
        "Service" => {
            let serves = |pod| list(&spec["ports"]).iter().all(|port| has_port(pod, &port["targetPort"]));
            vec![("selector", matches!(selected(&spec["selector"])[..], [pod] if serves(pod)))]
        }
        "HorizontalPodAutoscaler" => {
            let target = all.find(text(&spec["scaleTargetRef"]["kind"]), text(&spec["scaleTargetRef"]["name"]));
            vec![("target", target.is_some_and(|target| target["spec"]["replicas"].is_null()))]
        }
        "NetworkPolicy" => vec![("selector", !selected(&spec["podSelector"]["matchLabels"]).is_empty())],
        "CronJob" => vec![
            ("schedule", is_daily(text(&spec["schedule"])) && spec["timeZone"].is_string()),
            ("overlap", spec["concurrencyPolicy"] == "Forbid" && spec["startingDeadlineSeconds"].is_u64()),
            job_rule(&spec["jobTemplate"]["spec"]),
        ],
        "Job" => vec![job_rule(spec)],
        _ => Vec::new(),
    }
}

/// Whether the policies let `from` open a connection to a port of `to`.
fn may_call(all: &Manifests, from: &Value, to: &Value, port: u16) -> bool {
    let allows = |own: &Value, direction: &str, side: &str, peer: &Value| {
        let policies =
            all.of_kind("NetworkPolicy").filter(|policy| selects(&policy["spec"]["podSelector"]["matchLabels"], own));
        policies.flat_map(|policy| list(&policy["spec"][direction])).any(|rule| {
            let is_peer =
                |entry: &Value| entry["podSelector"].is_object() && selects(&entry["podSelector"]["matchLabels"], peer);
            list(&rule["ports"]).iter().any(|open| open["port"] == port) && list(&rule[side]).iter().any(is_peer)
        })
    };
    allows(from, "egress", "to", to) && allows(to, "ingress", "from", from)
}

fn faults(all: &Manifests) -> Vec<&'static str> {
    let mut rules: Vec<_> = all.0.iter().flat_map(|object| object_rules(all, object)).collect();
    rules.extend(all.pods().flat_map(|pod| pod_rules(all, pod)));
    rules.push((
        "namespace",
        all.0.iter().all(|object| object["kind"] == "Namespace" || object["metadata"]["namespace"] == "stipple"),
    ));
    if let Some(coordinator) = all.find("Deployment", "coordinator").map(pod_of) {
        let ours = all.pods().all(|pod| may_call(all, pod, coordinator, 7420));
        rules.push(("network", ours && !may_call(all, &Value::Null, coordinator, 7420)));
        let egress = all.of_kind("NetworkPolicy").flat_map(|policy| list(&policy["spec"]["egress"]));
        let public = egress.filter(|rule| rule["to"][0]["ipBlock"].is_object()).flat_map(|rule| list(&rule["ports"]));
        rules.push(("assets", public.map(|open| &open["port"]).eq([80, 443].map(Value::from).iter())));
    }
    rules.into_iter().filter(|(_, kept)| !kept).map(|(name, _)| name).collect()
}

#[test]
fn every_variant_is_valid_and_makes_sense() {
    for (folder, pods) in [("base", 3), ("overlays/s3", 3), ("overlays/indexed-job", 4)] {
        let workspace = Workspace::new();
        let manifests = Manifests::render(&workspace, folder);
        let report = tool(&workspace, "kubernetes-validate", &["--strict", "rendered.yaml"]);
        assert_eq!(report.matches(" passed for ").count(), manifests.0.len(), "{report}");
        assert_eq!((faults(&manifests), manifests.pods().count()), (vec![], pods), "{folder}");
    }
}

#[test]
fn the_rules_catch_what_the_validator_passes() {
    let sound = Manifests::render(&Workspace::new(), "base");
    for (kind, field, value, fault) in [
        ("CronJob", "/spec/schedule", json!("61 1 * * *"), "schedule"),
        ("Service", "/spec/selector", json!({"app": "nothing"}), "selector"),
        ("Deployment", "/spec/template/spec/containers/0/resources/limits/cpu", json!("1GB"), "quantities"),
        (
            "Deployment",
            "/spec/template/spec/containers/0/resources/requests/memory",
            json!("512Mi"),
            "room for a model",
        ),
        ("Deployment", "/spec/template/spec/containers/0/livenessProbe/grpc/port", json!(1), "probes"),
        ("HorizontalPodAutoscaler", "/spec/scaleTargetRef/name", json!("workers"), "target"),
    ] {
        let mut broken = sound.clone();
        *broken.0.iter_mut().find(|object| object["kind"] == kind).unwrap().pointer_mut(field).unwrap() = value;
        assert_eq!(faults(&broken), [fault]);
    }
}
