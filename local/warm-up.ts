// What a thread loads while it has nothing to do yet, for a load from files.
import '../shared/pipeline/index/index-shard';
import '../shared/pipeline/read/read-slice';
import '../shared/pipeline/plan/plan';
import '../shared/sources/files/file-source';
import { wasm } from '../shared/parquet/wasm';

wasm();
