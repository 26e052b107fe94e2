require "gap_oracle/v1/oracle_services_pb"
include GapOracle::V1
OPTIONS = [[100, 9], [140, 5], [260, 2]]
class Oracle < OracleService::Service
  def describe(_, _call) = DescribeResponse.new(name: "shipping", objectives: %w[cost days].map { |name| { name:, sense: :SENSE_MINIMIZE } })
  def gap(request, _call) = request.queries.each_with_index.map do |query, index|
    values = OPTIONS.find { |option| option.zip(query.accept).all? { |value, limit| value <= limit } }
    GapResponse.new(answers: [values ? { index:, outcome: :OUTCOME_FOUND, solution: { values: } } : { index:, outcome: :OUTCOME_NONE }])
  end
end
server = GRPC::RpcServer.new
warn "listening on 127.0.0.1:#{server.add_http2_port("127.0.0.1:#{ARGV[0]}", :this_port_is_insecure)}"
server.handle(Oracle)
server.run
