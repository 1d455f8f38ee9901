# Calls libhmpqs through plain FFI, with nothing but Ruby's standard library: ruby factor.rb 2^137-1
require "fiddle/import"

module Hmpqs
  extend Fiddle::Importer
  dlload "libhmpqs.so.0"
  extern "int hmpqs_factor(const char *, void *, void *)"
  extern "size_t hmpqs_factors_count(void *)"
  extern "const char *hmpqs_factors_value(void *, size_t)"
  extern "unsigned int hmpqs_factors_exponent(void *, size_t)"
  extern "void hmpqs_factors_free(void *)"
  extern "const char *hmpqs_last_error()"
end

out = Fiddle::Pointer.malloc(Fiddle::SIZEOF_VOIDP, Fiddle::RUBY_FREE)
abort Hmpqs.hmpqs_last_error.to_s unless Hmpqs.hmpqs_factor(ARGV.fetch(0), nil, out).zero?
factors = out.ptr
Hmpqs.hmpqs_factors_count(factors).times do |i|
  puts "#{Hmpqs.hmpqs_factors_value(factors, i)}^#{Hmpqs.hmpqs_factors_exponent(factors, i)}"
end
Hmpqs.hmpqs_factors_free(factors)
