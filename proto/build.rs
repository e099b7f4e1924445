//! Generates the protocol's code, with no need for protoc.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=stipple");
    let descriptors = protox::compile(["stipple/v1/coordinator.proto"], ["."])?;
    // With default methods, a new call does not break a server that was written before it.
    let builder = tonic_prost_build::configure().generate_default_stubs(true);
    // A block's file is passed on without being copied.
    Ok(builder.bytes(".stipple.v1.DeliverBlockRequest").compile_fds(descriptors)?)
}
