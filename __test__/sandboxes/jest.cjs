require('./cases.cjs')(require('@jest/globals'), require('gatewright'), require('gatewright/nextjs'));
