// The engine behind `prisma migrate`, in its WebAssembly build, since the native one is a download.
// This build writes migrations, but cannot read a database through @prisma/adapter-pg.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { bindMigrationAwareSqlAdapterFactory } from '@prisma/driver-adapter-utils';
import * as glue from '@prisma/schema-engine-wasm/schema_engine_bg';
import { driverFor, schemaFor } from '../support/prisma.mjs';

const script = createRequire(import.meta.url).resolve('@prisma/schema-engine-wasm/schema_engine_bg');
const { instance } = await WebAssembly.instantiate(fs.readFileSync(script.replace(/js$/, 'wasm')), {
  './schema_engine_bg.js': glue,
});
glue.__wbg_set_wasm(instance.exports);
instance.exports.__wbindgen_start();

function target(models) {
  if (models === null) return { tag: 'empty' };
  return { tag: 'schemaDatamodel', files: [{ path: 'schema.prisma', content: schemaFor(models) }] };
}

/** The SQL that `prisma migrate` writes to get from one set of models, or from null, to another. */
export async function migrationBetween(url, from, to) {
  const driver = driverFor(url);
  const connection = await driver.connect();
  driver.connect = async () => connection;
  try {
    const options = { datamodels: [['schema.prisma', schemaFor(to)]] };
    const engine = await glue.SchemaEngine.new(
      options,
      () => {},
      bindMigrationAwareSqlAdapterFactory(driver),
    );
    const filters = { externalTables: [], externalEnums: [] };
    return (await engine.diff({ from: target(from), to: target(to), script: true, exitCode: null, filters }))
      .stdout;
  } finally {
    await connection.dispose();
  }
}
