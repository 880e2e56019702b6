// An installed package is external by default. Here it lies outside node_modules.
export default {
  cacheDir: '../../.build/vitest',
  test: {
    pool: 'vmThreads',
    include: ['vitest.mjs'],
    server: { deps: { external: [/\/dist\//, /\.cjs$/] } },
  },
};
