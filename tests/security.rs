//! Who may use a coordinator, and what their jobs may touch.
#![cfg(test)]

mod common;

use common::{Coordinator, Workspace};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

#[test]
fn listening_beyond_loopback_needs_credentials() {
    Workspace::new().run("coordinator --listen 0.0.0.0:0 --state state").fails(2, &["--token-file", "--insecure"]);
}

#[test]
fn a_wrong_token_is_refused_and_no_token_is_logged() {
    let workspace = Workspace::with_forest("200x200");
    workspace.write("right", "open-sesame-1234\r\n");
    workspace.write("wrong", "open-sesame-4321\n");
    let coordinator = Coordinator::start(&workspace, "--token-file right --log-level debug");
    let mut logs = String::new();
    for line in [
        "status",
        "status --token-file wrong",
        "worker --token-file wrong",
        "submit scene.tif -o out.gpkg --token-file wrong",
    ] {
        let ran = coordinator.run(&format!("{line} --log-level debug"));
        ran.fails(2, &["token is missing or wrong"]);
        logs += &ran.stderr;
    }
    let worker = coordinator.client("worker --token-file right --log-level debug");
    coordinator.run("submit scene.tif -o out.gpkg --wait --token-file right").ok();
    assert!(!(logs + &worker.stderr() + &coordinator.process.stderr()).contains("sesame"));
}

/// Writes AUTHORITY.pem, and NAME.pem and NAME.key signed by it for each name.
fn issue(workspace: &Workspace, authority: &str, names: &[&str]) {
    let mut parameters = CertificateParams::default();
    parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    parameters.distinguished_name.push(DnType::CommonName, authority);
    let issuer = CertifiedIssuer::self_signed(parameters, KeyPair::generate().unwrap()).unwrap();
    workspace.write(&format!("{authority}.pem"), issuer.pem());
    for name in names {
        let key = KeyPair::generate().unwrap();
        let certificate = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap().signed_by(&key, &issuer).unwrap();
        workspace.write(&format!("{name}.pem"), certificate.pem());
        workspace.write(&format!("{name}.key"), key.serialize_pem());
    }
}

#[test]
fn mutual_tls_admits_members_and_refuses_strangers() {
    let workspace = Workspace::with_forest("200x200");
    issue(&workspace, "ours", &["server", "member"]);
    issue(&workspace, "theirs", &["stranger"]);
    let files =
        |name: &str, authority: &str| format!("--tls-cert {name}.pem --tls-key {name}.key --tls-ca {authority}.pem");
    let coordinator = Coordinator::start(&workspace, &files("server", "ours"));
    for refused in [files("stranger", "ours"), files("member", "theirs"), "--tls-ca ours.pem".to_owned()] {
        coordinator.run(&format!("submit scene.tif -o out.gpkg {refused}")).fails(2, &["TLS"]);
        coordinator.run(&format!("worker {refused}")).fails(2, &["TLS"]);
    }
    assert_ne!(coordinator.run("status").code, Some(0));
    let _worker = coordinator.client(&format!("worker {}", files("member", "ours")));
    coordinator.run(&format!("submit scene.tif -o out.gpkg --wait {}", files("member", "ours"))).ok();
    assert!(workspace.layer("out.gpkg").len() > 10);
}

#[test]
fn allow_confines_paths_through_dots_links_and_vrt_sources() {
    let workspace = Workspace::with_forest("200x200");
    let link =
        |target: &str, name: &str| std::os::unix::fs::symlink(workspace.path(target), workspace.path(name)).unwrap();
    for folder in ["data", "data/linked", "data-2"] {
        std::fs::create_dir(workspace.path(folder)).unwrap();
    }
    for copy in ["data/own.tif", "data/pyramid.tif", "data-2/near.tif"] {
        std::fs::copy(workspace.path("scene.tif"), workspace.path(copy)).unwrap();
    }
    link("scene.tif", "data/linked/link.tif");
    link("scene.tif", "data/pyramid.tif.ovr");
    link("data-2", "data/exit");
    workspace.tool("gdalbuildvrt data/own.vrt data/own.tif");
    workspace.write("data/outer.vrt", workspace.text("data/own.vrt").replace("own.tif", "../scene.tif"));
    workspace.write("data/nested.vrt", workspace.text("data/own.vrt").replace("own.tif", "outer.vrt"));
    workspace.write("data/disguised.tif", workspace.text("data/outer.vrt").replace("SourceFilename", "sourcefilename"));
    workspace.tool("gdalwarp -of VRT scene.tif data/warped.vrt");
    let coordinator = Coordinator::start(&workspace, "--allow data");

    let inputs = [
        "../scene.tif",
        "../data-2/near.tif",
        "linked/link.tif",
        "linked",
        "pyramid.tif",
        "outer.vrt",
        "nested.vrt",
        "disguised.tif",
        "warped.vrt",
    ];
    let outputs =
        ["out.gpkg", "data/../out.gpkg", "data/exit/out.gpkg", "data/exit/blocks/", "data/out.gpkg --summary out.json"];
    let lines = inputs
        .map(|input| format!("data/{input} -o data/out.gpkg"))
        .into_iter()
        .chain(outputs.map(|output| format!("data/own.tif -o {output}")));
    for line in lines {
        coordinator.run(&format!("submit {line}")).fails(2, &["--allow"]);
    }
    let _worker = coordinator.worker();
    coordinator.run("submit data/own.vrt -o data/out.gpkg --wait").ok();
    assert_eq!(coordinator.status()["jobs"].as_array().unwrap().len(), 1);
}
