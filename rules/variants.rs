// The registry of rule variants. Each line gives `-a` a name, and `compare` a row.

variants! {
    "field-based" => field_based,
}
