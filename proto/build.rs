//! Generates the gRPC code with a compiler written in Rust, so that nobody needs `protoc`.

#[cfg(not(feature = "grpc"))]
fn main() {}

#[cfg(feature = "grpc")]
fn main() -> Result<(), Box<dyn std::error::Error>> {
    use std::path::PathBuf;

    use prost::Message;

    println!("cargo::rerun-if-changed=xyz");
    let files = ["aggregator", "coordinator", "operator", "peer"]
        .map(|name| format!("xyz/v1/{name}.proto"));
    let descriptors = protox::compile(files, ["."])?;
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    tonic_prost_build::configure()
        .build_transport(false)
        .bytes(".xyz.v1.UploadRequest.share")
        .bytes(".xyz.v1.VehicleUpload.share")
        .bytes(".xyz.v1.AuditShares.shares")
        .bytes(".xyz.v1.DeliverRequest.parcels")
        .btree_map(".")
        .skip_debug([
            ".xyz.v1.UploadRequest",
            ".xyz.v1.VehicleUpload",
            ".xyz.v1.RenewTokenResponse",
        ])
        .compile_fds(descriptors)?;
    Ok(())
}
